/** An imaginary company, in which each role is tried against each action. */
import { SCOPES } from "../../shared/actions.js";
import type { Payer } from "../../shared/caller.js";
import type { KeyKind } from "../../shared/entities.js";
import {
  UNRESTRICTED,
  type KeyInput,
  type PrincipalInput,
  type ResourceInput,
  type RoleTable,
  type RowsInput,
  type Scope,
  type UserInput,
} from "../../shared/policy-input.js";
import { NOWHERE } from "../../shared/target.js";

const ORGANIZATION = { organization_id: "organization", team_id: null };
const TEAM = { organization_id: "organization", team_id: "team" };
const SIBLING_TEAM = { organization_id: "organization", team_id: "sibling-team" };
const OTHER_ORGANIZATION = { organization_id: "other-organization", team_id: null };
const OTHER_TEAM = { organization_id: "other-organization", team_id: "other-team" };

type HeldRoles = Record<Scope, string>;

export interface SampleCaller {
  who: string;
  credential: string;
  principal: PrincipalInput;
  /** Each resource to try, by a name that is relative to the caller. */
  targets: Record<string, ResourceInput>;
}

/** Each role, held by a member of one team whose other roles are the defaults, with each credential they could use. */
export function sampleCallers(tables: [RoleTable, ...RoleTable[]]): SampleCaller[] {
  const [{ platform, organization, team }] = tables;
  const usual: HeldRoles = { platform: platform.default, organization: organization.default, team: team.default };
  const master: PrincipalInput = { type: "master", id: "", exists: true, user_id: null, levels: [] };
  const service = principalOf(keyOf("calling-key", "service", undefined, TEAM));
  const callers: SampleCaller[] = [
    { who: "the master key", credential: "", principal: master, targets: targetsOf(master, usual) },
    { who: "a service key", credential: "", principal: service, targets: targetsOf(service, usual) },
  ];
  for (const scope of SCOPES) {
    for (const role of new Set(tables.flatMap((table) => Object.keys(table[scope].roles)).sort())) {
      const user = personOf("caller@example.com", { ...usual, [scope]: role }, TEAM);
      for (const [credential, principal] of Object.entries(credentialsOf(user))) {
        callers.push({ who: `${scope} role ${role}`, credential, principal, targets: targetsOf(principal, usual) });
      }
    }
  }
  return callers;
}

function credentialsOf(user: UserInput): Record<string, PrincipalInput> {
  const using = (kind: KeyKind, payer: Payer): PrincipalInput => principalOf(keyOf("calling-key", kind, user, payer));
  return {
    "signed in": {
      type: "user",
      id: user.id,
      exists: true,
      user_id: user.id,
      levels: [],
      ...rowsOf(ORGANIZATION, user),
    },
    "Personal key": using("personal", ORGANIZATION),
    "Organization key": using("organization", ORGANIZATION),
    "Team key": using("team", TEAM),
  };
}

function targetsOf({ user, team, organization }: PrincipalInput, usual: HeldRoles): Record<string, ResourceInput> {
  const teammate = personOf("teammate@example.com", usual, TEAM);
  const outsider = personOf("outsider@example.com", usual, OTHER_TEAM);
  const payer = { organization_id: organization?.id ?? null, team_id: team?.id ?? null };
  return {
    "the platform": resourceOf("platform", "", NOWHERE),
    "own organization": resourceOf("organization", ORGANIZATION.organization_id, ORGANIZATION),
    "another organization": resourceOf("organization", OTHER_ORGANIZATION.organization_id, OTHER_ORGANIZATION),
    "own team": resourceOf("team", TEAM.team_id, TEAM),
    "a sibling team": resourceOf("team", SIBLING_TEAM.team_id, SIBLING_TEAM),
    "another organization's team": resourceOf("team", OTHER_TEAM.team_id, OTHER_TEAM),
    ...(user && {
      self: resourceOf("user", user.id, NOWHERE, user),
      "own Personal key": keyOf("key", "personal", user, ORGANIZATION),
      "own Team key": keyOf("key", "team", user, TEAM),
    }),
    "a teammate": resourceOf("user", teammate.id, NOWHERE, teammate),
    "a teammate's Personal key": keyOf("key", "personal", teammate, ORGANIZATION),
    "a teammate's Organization key": keyOf("key", "organization", teammate, ORGANIZATION),
    "a teammate's Team key": keyOf("key", "team", teammate, TEAM),
    "the team's service key": keyOf("key", "service", undefined, TEAM),
    "an outsider": resourceOf("user", outsider.id, NOWHERE, outsider),
    "an outsider's key": keyOf("key", "team", outsider, OTHER_TEAM),
    "a model": {
      ...resourceOf("model", "gpt-4", NOWHERE),
      ...payer,
      user_id: user?.id ?? null,
      aliases: [],
      groups: [],
    },
  };
}

function personOf(id: string, roles: HeldRoles, { organization_id, team_id }: typeof TEAM): UserInput {
  return {
    id,
    email: id,
    role: roles.platform,
    blocked: false,
    needs_payer: false,
    metadata: {},
    organizations: [{ id: organization_id, role: roles.organization, direct_rank: 1 }],
    teams: [{ id: team_id, role: roles.team, organization_id }],
  };
}

function keyOf(id: string, kind: KeyKind, owner: UserInput | undefined, payer: Payer): ResourceInput {
  const flags = { blocked: false, has_own_limits: false, issued_by_platform: false };
  const key: KeyInput = { id, kind, ...payer, ...UNRESTRICTED, ...flags, metadata: {} };
  return { ...resourceOf("key", id, payer, owner), key_id: id, key };
}

function principalOf({ id, user_id, user, key, team, organization }: ResourceInput): PrincipalInput {
  return { type: "key", id, exists: true, user_id, user, key, team, organization, levels: [] };
}

function resourceOf(type: string, id: string, payer: Payer, user?: UserInput): ResourceInput {
  const place = { ...payer, user_id: user?.id ?? null, key_id: null };
  return { type, id, exists: true, ...place, metadata: {}, ...rowsOf(payer, user) };
}

function rowsOf({ organization_id, team_id }: Payer, user?: UserInput): RowsInput {
  return {
    ...(organization_id !== null && { organization: { id: organization_id, metadata: {} } }),
    ...(team_id !== null && { team: { id: team_id, organization_id, blocked: false, metadata: {} } }),
    ...(user && { user }),
  };
}
