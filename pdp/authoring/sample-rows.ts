/** Made-up people, keys and resources, as the policy's input has them. */
import type { Payer } from "../../shared/caller.js";
import type { KeyKind } from "../../shared/entities.js";
import {
  UNRESTRICTED,
  type KeyInput,
  type PrincipalInput,
  type ResourceInput,
  type RowsInput,
  type UserInput,
} from "../../shared/policy-input.js";
import { NOWHERE } from "../../shared/target.js";
import type { Target } from "../../shared/target.js";
import { serverTarget, toolTarget } from "../../shared/tools.js";

/** A role on the platform, and one in the organization and the team of a place if it has them. */
export interface HeldRoles {
  platform: string;
  organization?: string | undefined;
  team?: string | undefined;
}

export const MASTER: PrincipalInput = { type: "master", id: "", exists: true, user_id: null, levels: [] };

export function personOf(id: string, roles: HeldRoles, { organization_id, team_id }: Payer): UserInput {
  const { platform, organization, team } = roles;
  return {
    id,
    email: id,
    role: platform,
    blocked: false,
    needs_payer: false,
    metadata: {},
    organizations: organization_id && organization ? [{ id: organization_id, role: organization, direct_rank: 1 }] : [],
    teams: team_id && team ? [{ id: team_id, role: team, organization_id }] : [],
  };
}

export function signedIn(user: UserInput, payer: Payer): PrincipalInput {
  return { type: "user", id: user.id, exists: true, user_id: user.id, levels: [], ...rowsOf(payer, user) };
}

export function callingKey(kind: KeyKind, owner: UserInput | undefined, payer: Payer): PrincipalInput {
  const { id, user_id, user, key, team, organization } = keyOf("calling-key", kind, owner, payer);
  return { type: "key", id, exists: true, user_id, user, key, team, organization, levels: [] };
}

export function keyOf(
  id: string,
  kind: KeyKind,
  owner: UserInput | undefined,
  { organization_id, team_id }: Payer,
): ResourceInput {
  const flags = {
    blocked: false,
    has_own_limits: false,
    issued_by_platform: false,
    issuer_id: null,
    issued_with: null,
  };
  const key: KeyInput = { id, kind, organization_id, team_id, ...UNRESTRICTED, ...flags, metadata: {} };
  return { ...resourceOf("key", id, key, owner), key_id: id, key };
}

/** The team, or else the organization, or else the platform. */
export function placeOf(place: Payer): ResourceInput {
  const type = place.team_id ? "team" : place.organization_id ? "organization" : "platform";
  return resourceOf(type, place.team_id ?? place.organization_id ?? "", place);
}

export function userOf(user: UserInput): ResourceInput {
  return resourceOf("user", user.id, NOWHERE, user);
}

/** It lies where the caller's calls are charged. */
export function modelOf({ user_id, team, organization }: PrincipalInput): ResourceInput {
  const payer = { organization_id: organization?.id ?? null, team_id: team?.id ?? null };
  return { ...resourceOf("model", "gpt-4", NOWHERE), ...payer, user_id, aliases: [], groups: [] };
}

/** A server that needs no grant, and two of its tools, by what a report calls them. They lie where a model does. */
export function toolsOf(principal: PrincipalInput): Record<string, ResourceInput> {
  const { aliases, ...where } = modelOf(principal);
  const server = { id: "files", name: "files", allowAllKeys: true };
  const resource = ({ id, tool }: Target): ResourceInput => ({ ...where, type: "tool", id, ...tool });
  return {
    "an MCP server": resource(serverTarget(server)),
    "a read-only tool": resource(toolTarget(server, "read", { readOnlyHint: true })),
    "a destructive tool": resource(toolTarget(server, "delete", {})),
  };
}

/** Of a type that the host declared. */
export function hostResourceOf(type: string, place: Payer, owner?: UserInput): ResourceInput {
  return { ...resourceOf(type, type, place, owner), is_host_type: true, attributes: {} };
}

function resourceOf(type: string, id: string, payer: Payer, user?: UserInput): ResourceInput {
  const place = {
    organization_id: payer.organization_id,
    team_id: payer.team_id,
    user_id: user?.id ?? null,
    key_id: null,
  };
  return { type, id, exists: true, ...place, metadata: {}, ...rowsOf(payer, user) };
}

function rowsOf({ organization_id, team_id }: Payer, user?: UserInput): RowsInput {
  return {
    ...(organization_id !== null && { organization: { id: organization_id, metadata: {} } }),
    ...(team_id !== null && { team: { id: team_id, organization_id, blocked: false, metadata: {} } }),
    ...(user && { user }),
  };
}
