/**
 * Turns stored facts into the policy's input. Fields are picked one by one, so that no secret can ride along. One that is
 * `undefined` is absent from the JSON that the rules and the log get.
 */
import { builtInAction } from "../shared/actions.js";
import type { Circumstances, Question } from "../shared/authority.js";
import { chargedUser, levelsOf, type Caller, type Chain } from "../shared/caller.js";
import type { Key, Membership, Organization, Team, User } from "../shared/entities.js";
import type { Facts } from "../shared/facts.js";
import { issuerIdOf } from "../shared/issuer.js";
import { mcpLevelsOf } from "../shared/object-permission.js";
import { isEmpty } from "../shared/json.js";
import { activeMemberships, nextExpiry, statusOf } from "../shared/memberships.js";
import type {
  ContextInput,
  KeyInput,
  LevelInput,
  Place,
  PolicyInput,
  PrincipalInput,
  ResourceInput,
  RowsInput,
  TeamInput,
  UserInput,
} from "../shared/policy-input.js";
import { hashSecret } from "../shared/secrets.js";
import { NOWHERE, type Target } from "../shared/target.js";
import type { Inquiry } from "./gathering.js";
import { reusable, withField } from "./json.js";

/** What every input of one deployment shares. */
export type DeploymentInput = Pick<PolicyInput, "roles" | "own_actions" | "settings">;

/**
 * A caller's facts never change: newer ones make another caller. Other rules may read more of them, though, and a
 * membership may end.
 */
const principals = new WeakMap<
  Caller,
  { facts: Facts; until: number; principal: PrincipalInput; withLists?: PrincipalInput }
>();

export function policyInputs(inquiry: Inquiry, deployment: DeploymentInput, facts: Facts): PolicyInput[] {
  return inquiry.questions.map(inputBuilder(inquiry, deployment, facts));
}

/** For each of the inquiry's questions in turn. It must lack none of the facts. */
export function inputBuilder(
  { caller, budgets }: Inquiry,
  deployment: DeploymentInput,
  facts: Facts,
): (question: Question, index: number) => PolicyInput {
  let known = principals.get(caller);
  const now = Date.now();
  if (known?.facts !== facts || known.until <= now) {
    const until = Math.min(nextExpiry(chargedUser(caller), now), nextExpiry(caller.issuer, now));
    principals.set(caller, (known = { facts, until, principal: reusable(principalInput(caller, facts, now)) }));
  }
  const own = known;
  let [plain, principal] = [own.principal, own.principal];
  return (question, index) => {
    // A call of a model should not pay for parsing lists of tools.
    const wanted =
      question.target.type === "model" ? own.principal : (own.withLists ??= withLists(own.principal, caller));
    if (wanted !== plain) principal = plain = wanted;
    if (principal.budgets !== budgets?.[index]) principal = withField(plain, { budgets: budgets?.[index] });
    const input = {
      action: question.action,
      principal,
      resource: resourceInput(caller, question, facts, now),
      context: contextInput(now, question.context, facts),
      roles: deployment.roles,
      own_actions: deployment.own_actions,
      settings: deployment.settings,
    };
    if (question.target.type !== "model") addListsOfWrite(input, question);
    return input;
  };
}

function withLists(principal: PrincipalInput, caller: Caller): PrincipalInput {
  const mcp_levels = mcpLevelsOf(caller);
  return mcp_levels ? withField(principal, { mcp_levels }) : principal;
}

/** The rules compare lists where a key is issued or changed, and where someone joins. */
function addListsOfWrite({ principal, resource, context }: PolicyInput, question: Question): void {
  if (builtInAction(question.action)?.class !== "write") return;
  resource.mcp_levels = mcpLevelsOf(question.target);
  if (!(principal.mcp_levels ?? resource.mcp_levels ?? context.changes?.object_permission)) return;
  context.mcp_servers = (question.context?.mcpServers ?? []).map(({ id, name, accessGroups, allowAllKeys }) => {
    return { server_id: id, name, groups: accessGroups ?? [], allow_all_keys: allowAllKeys ?? false };
  });
}

function principalInput(caller: Caller, facts: Facts, now: number): PrincipalInput {
  const { principal, key, user, named_user, workload } = caller;
  return {
    type: principal.type,
    id: principal.id ?? "",
    exists: principal.type === "master" || (principal.type === "key" ? key : user) !== undefined,
    user_id: user?.id ?? null,
    levels: modelLevels(caller),
    ...rowsInput(caller, facts, now),
    confinement: caller.confinement,
    workload: workload && { issuer: workload.issuer, subject: workload.subject, claims: workload.claims },
    named_user: named_user && userInput(named_user, facts, now),
    claims: facts.has("claims") ? (caller.claims ?? {}) : undefined,
  };
}

function resourceInput(caller: Caller, question: Question, facts: Facts, now: number): ResourceInput {
  const { action, target, context } = question;
  const place = placeOf(caller, target);
  const input: ResourceInput = {
    type: target.hostType ?? target.type,
    id: target.id,
    exists: target.exists,
    organization_id: place.organization_id,
    team_id: place.team_id,
    user_id: place.user_id,
    key_id: place.key_id,
    metadata: ownRow(target)?.metadata ?? {},
  };
  if (target.attributes) input.attributes = target.attributes;
  if (target.type === "host") input.is_host_type = true;
  if (target.type === "model") {
    input.aliases = target.model?.aliases ?? [];
    input.groups = target.model?.groups ?? [];
    input.deployment = target.deployment;
    return input;
  }
  if (target.type === "tool") return Object.assign(input, target.tool);
  // A new team is asked for on its organization, whose list is then a level above and not the one being set.
  const own = action === "team:create" ? "team" : target.type;
  if (context?.changes?.models) input.levels = modelLevels(target).filter(({ level }) => level !== own);
  const isManaged = target.type === "user" && target.id !== caller.user?.id;
  return Object.assign(input, rowsInput(target, facts, now, isManaged));
}

function placeOf(caller: Caller, target: Target): Place {
  if (target.place) return target.place;
  if (!target.exists) return NOWHERE;
  const { key, user, team, organization } = target.type === "model" || target.type === "tool" ? caller : target;
  return {
    organization_id: key?.organization_id ?? team?.organization_id ?? organization?.id ?? null,
    team_id: key?.team_id ?? team?.id ?? null,
    user_id: key?.user_id ?? user?.id ?? null,
    key_id: key && key.id !== "" ? key.id : null,
  };
}

function ownRow(target: Target): Organization | Team | User | Key | undefined {
  const { type } = target;
  return type === "organization" || type === "team" || type === "user" || type === "key" ? target[type] : undefined;
}

let clock = { time_ms: NaN, time: "" };

function contextInput(now: number, circumstances: Circumstances = {}, facts: Facts): ContextInput {
  const { address, route, changes, grant, cascade, params, sent, models, requested, isSecret } = circumstances;
  const member = circumstances.member && userInput(circumstances.member, facts, now, true);
  const customer = circumstances.customer && {
    id: isSecret?.(circumstances.customer.id) ? hashSecret(circumstances.customer.id) : circumstances.customer.id,
    blocked: circumstances.customer.blocked,
  };
  const headers = facts.has("headers") ? (circumstances.headers ?? {}) : undefined;
  if (clock.time_ms !== now) clock = { time_ms: now, time: new Date(now).toISOString() };
  return {
    time: clock.time,
    time_ms: now,
    address,
    headers,
    route,
    customer,
    changes,
    grant,
    cascade,
    member,
    params: params && isSecret ? withoutSecrets(params, isSecret) : params,
    sent: sent && isSecret ? withoutSecrets(sent, isSecret) : sent,
    arguments: facts.has("arguments") ? circumstances.arguments : undefined,
    models,
    requested,
    requested_by: circumstances.requested_by,
    two_people: circumstances.two_people,
    credential_holders: circumstances.credential_holders,
  };
}

/** Some clients send their key as the `user`. */
function withoutSecrets(params: Record<string, unknown>, isSecret: (name: string) => boolean): Record<string, unknown> {
  let shown = params;
  for (const field of ["user", "safety_identifier"]) {
    const name = params[field];
    if (typeof name === "string" && isSecret(name)) shown = { ...shown, [field]: hashSecret(name) };
  }
  return shown;
}

function modelLevels(chain: Chain): LevelInput[] {
  return levelsOf(chain)
    .filter(({ account }) => account.limits.models.length > 0)
    .map(({ level, account }) => ({ level, models: account.limits.models }));
}

function rowsInput(chain: Chain, facts: Facts, now: number, isManaged = false): RowsInput {
  const { key, user, team, organization, issuer } = chain;
  const hasSettings = facts.has("policy_settings");
  return {
    user: user && userInput(user, facts, now, isManaged),
    key: key && keyInput(key, issuer, facts, now),
    team: team && teamInput(team, hasSettings),
    organization: organization && {
      id: organization.id,
      metadata: organization.metadata,
      policy_settings: hasSettings ? organization.policy_settings : undefined,
    },
  };
}

function teamInput(team: Team, hasSettings: boolean): TeamInput {
  const { id, organization_id, blocked, metadata, member_permissions } = team;
  const policy_settings = hasSettings ? team.policy_settings : undefined;
  return { id, organization_id, blocked, metadata, policy_settings, ...(member_permissions && { member_permissions }) };
}

/**
 * Memberships that don't count are left out, so that rules which know nothing of suspension give no right by them. A user
 * who `isManaged` keeps them, marked: there they give nothing, and say whose member the user is.
 */
function userInput(user: User, facts: Facts, now: number, isManaged = false): UserInput {
  const { organizations, teams } = isManaged ? user : activeMemberships(user, now);
  const count = organizations.length + teams.length;
  const hasInactive = count < user.organizations.length + user.teams.length;
  const terms = (held: Membership): { expires_at_ms?: number; inactive?: true } => ({
    ...(held.expires_at !== null && { expires_at_ms: held.expires_at }),
    ...(isManaged && statusOf(user, held, now) !== "active" && { inactive: true }),
  });
  return {
    id: user.id,
    email: user.email,
    role: user.role,
    blocked: user.blocked,
    // Being suspended everywhere must not free anyone of every budget.
    needs_payer: user.needs_payer || (hasInactive && count === 0),
    metadata: user.metadata,
    attributes: isEmpty(user.attributes) ? undefined : user.attributes,
    claims: facts.has("user_claims") ? user.claims : undefined,
    organizations: organizations.map((held) => ({
      id: held.organization_id,
      role: held.role,
      direct_rank: held.direct_rank,
      ...terms(held),
    })),
    teams: teams.map((held) => ({
      id: held.team_id,
      role: held.role,
      organization_id: held.organization_id,
      ...(held.permissions && { permissions: held.permissions }),
      ...terms(held),
    })),
    ...(hasInactive && { has_inactive_memberships: true }),
  };
}

function keyInput(key: Key, issuer: Chain["issuer"], facts: Facts, now: number): KeyInput {
  return {
    id: key.id,
    kind: key.kind,
    team_id: key.team_id,
    organization_id: key.organization_id,
    models: key.account.limits.models,
    allowed_routes: key.allowed_routes,
    expires_at_ms: key.expires_at,
    blocked: key.blocked,
    has_own_limits: key.has_own_limits,
    issued_by_platform: key.issued_by_platform,
    trusted_to_name_users: key.trusted_to_name_users ? true : undefined,
    issued_with: key.issued_with,
    issuer_id: issuerIdOf(key),
    issuer: issuer ? userInput(issuer, facts, now) : undefined,
    metadata: key.metadata,
  };
}
