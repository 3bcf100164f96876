import type { ResourceType } from "./actions.js";
import { actorOf, loadChain, loadPayer, type Chain } from "./caller.js";
import type { HostResource } from "./decision.js";
import type { Records } from "./directory.js";
import type { Key, Organization, Team, User } from "./entities.js";
import { normalUserId } from "./names.js";
import type { KeyDraft, ModelDeployment, ModelInput, Place, ToolInput } from "./policy-input.js";
import { BLANK_KEY } from "./unsaved-key.js";

/** A resource with its stored facts: its own row, and the rows that its place names. */
export interface Target extends Chain {
  /** All of the host's types are `host`, so that none is ever taken for a later built-in type of its name. */
  type: ResourceType | "spend" | "host";
  /** Of `host`: the name that the host declared. */
  hostType?: string;
  id: string;
  exists: boolean;
  /** Of `spend`, which outlives its rows, of `host`, and of a key being drafted. All else lives where its rows say. */
  place?: Place;
  /** Of a `model`. */
  model?: ModelInput;
  /** Of a `tool`. */
  tool?: ToolInput;
  /** What the host says of it. */
  attributes?: object | undefined;
  /** Of a `model`. They are described only for rules that read them. */
  deployments?: () => ModelDeployment[];
  /** The one of those that is being decided. */
  deployment?: ModelDeployment;
}

export const NOWHERE: Place = { organization_id: null, team_id: null, user_id: null, key_id: null };

export const PLATFORM: Target = { type: "platform", id: "", exists: true };

export function organizationTarget(organization: Organization): Target {
  return { type: "organization", id: organization.id, exists: true, organization };
}

export function teamTarget(team: Team, organization: Organization | undefined): Target {
  return { type: "team", id: team.id, exists: true, team, organization };
}

/** The team, or else the organization, or else the platform. */
export function narrowestPlace({ team, organization }: Chain): Target {
  return team ? teamTarget(team, organization) : organization ? organizationTarget(organization) : PLATFORM;
}

export function userTarget(user: User): Target {
  return { type: "user", id: user.id, exists: true, user };
}

/** A list makes one for each row, and Node 20 is many times slower to add fields after a spread. */
export function keyTarget(key: Key, chain: Chain): Target {
  return Object.assign({}, chain, { type: "key", id: key.id, exists: true, key } as const);
}

/** A key without limits, as the caller would issue it now, so that the rules can be asked about it. */
export function unsavedKey({ models, expires_at_ms: expires_at, ...draft }: KeyDraft, caller: Chain): Key {
  return {
    ...BLANK_KEY,
    ...draft,
    expires_at,
    issued_with: caller.key?.id ?? null,
    account: { ...BLANK_KEY.account, limits: { ...BLANK_KEY.account.limits, models } },
    created_at: Date.now(),
    created_by: actorOf(caller),
  };
}

export function modelTarget(name: string, model: ModelInput, deployments?: Target["deployments"]): Target {
  return { type: "model", id: name, exists: true, model, deployments };
}

/** One call, or the total of one member or one key. */
export function spendTarget(id: string, place: Place, chain: Chain = {}): Target {
  return Object.assign({}, chain, { type: "spend", id, exists: true, place } as const);
}

/** All that a user has spent, wherever it was charged. */
export function totalOf(user: User): Target {
  return spendTarget(user.id, { ...NOWHERE, user_id: user.id }, { user });
}

export type StoredType = "organization" | "team" | "user" | "key";

/** The organization and team come from the stored row, never from the request. */
export async function loadTarget(records: Records, type: StoredType, id: string): Promise<Target> {
  return (await findTarget(records, type, id)) ?? { type, id, exists: false };
}

/** It counts as missing unless its team and organization exist and belong together. Its owner may have been deleted. */
export async function loadHostTarget(records: Records, resource: HostResource): Promise<Target> {
  const { type: hostType, id, team_id, organization_id, user_id } = resource;
  const named = { type: "host", hostType, id, attributes: resource.attributes ?? {} } as const;
  const container = team_id
    ? await findTarget(records, "team", team_id)
    : organization_id
      ? await findTarget(records, "organization", organization_id)
      : PLATFORM;
  const { team, organization } = container ?? {};
  if (!container || (organization_id && organization_id !== organization?.id)) return { ...named, exists: false };
  const owner = user_id ? normalUserId(user_id) : null;
  const place = { organization_id: organization?.id ?? null, team_id: team?.id ?? null, user_id: owner, key_id: null };
  return { ...named, exists: true, place, team, organization, user: owner ? await records.user(owner) : undefined };
}

async function findTarget(records: Records, type: StoredType, id: string): Promise<Target | undefined> {
  switch (type) {
    case "organization": {
      const organization = await records.organization(id);
      return organization && organizationTarget(organization);
    }
    case "team": {
      const team = await records.team(id);
      if (!team) return undefined;
      const { organization } = await loadPayer(records, { team_id: null, organization_id: team.organization_id });
      return team.organization_id === null || organization ? teamTarget(team, organization) : undefined;
    }
    case "user": {
      const user = await records.user(normalUserId(id));
      return user && userTarget(user);
    }
    case "key": {
      const key = await records.key(id);
      const chain = key && (await loadChain(records, key));
      return key && chain && keyTarget(key, chain);
    }
  }
}
