// Varies the generated requests beyond what the independent model covers: confined passwords, member permissions,
// changes, requests for a draft, the host's actions, and keys whose parts don't fit together.
import { seeded } from "../support/random.js";
import { generateRequests } from "./requests.js";

const HOST_ACTIONS = ["report:export", "report:read", "model:read", "mcp:call"];
const CUSTOM_ROLES = [
  {},
  { finance: ["spend:read", ...HOST_ACTIONS], locksmith: ["key:create", "key:rotate", "budget:manage"] },
  { admin: ["report:export", "team:set_limits"], org_admin: HOST_ACTIONS, user: ["key:create"], retired: [] },
  { recruiter: ["user:update", "team:create", "team:manage_members", "organization:create", "team:update"] },
  { internal_user: ["team:create", "team:update", "user:update", "user:create", "team:manage_members"] },
];
const PERMISSIONS = [
  ...["/key/generate", "/key/update", "/key/block", "/key/delete", "/key/regenerate"],
  ...["/key/service-account/generate", "/team/daily/activity"],
];
const NUMBERS = [null, 0, 5, 10];
const fields = (names, values) => names.map((name) => [name, values]);
const CHANGES = [
  ...fields(["max_budget", "soft_budget", "rpm_limit", "tpm_limit", "max_parallel_requests"], NUMBERS),
  ...fields(["expires_at_ms", "spend", "team_member_budget", "budget_duration"], NUMBERS),
  ...fields(["key_alias", "team_alias", "user_email", "sso_user_id", "user_role", "role"], [null, "a", "b"]),
  ...fields(["budget_duration", "budget_id", "organization_id", "unheard_of"], [null, "1d", "30d"]),
  ...fields(["model_rpm_limit", "model_tpm_limit", "metadata"], [{}, { m1: 5 }, { m1: 9, m2: 1 }]),
  ["model_max_budget", [{}, ...[1, 2].map((budget_limit) => ({ m1: { budget_limit, time_period: "1d" } }))]],
  ["blocked", [true, false]],
  ["models", [[], ["m1"], ["m1", "eu-*"]]],
  ["allowed_routes", [[], ["info_routes"], ["management_routes"]]],
  ...Array(3).fill(["team_member_permissions", [null, [], PERMISSIONS, PERMISSIONS.slice(-1)]]),
];
const TEAMS = { a1: "a", b1: "b", lone: null };

export function generateVariations(seed, count) {
  const { chance, pick, int } = seeded(seed, "variations");
  const maybe = (values) => (chance(0.5) ? null : pick(values));

  function confine({ principal }) {
    const { kind, team_id, organization_id } = principal.key ?? {};
    if (kind !== "team" && kind !== "organization") return;
    const confinement = { kind, team_id, organization_id };
    Object.assign(principal, { type: "user", id: principal.user_id, key: undefined, confinement });
  }

  function permit({ principal, resource }) {
    const permissions = PERMISSIONS.filter(() => chance(0.5));
    for (const membership of principal.user?.teams ?? []) membership.permissions = permissions;
    if (resource.team) resource.team.member_permissions = permissions;
  }

  function change({ principal, resource, context }) {
    const changed = Array.from({ length: int(0, 4) }, () => pick(CHANGES));
    context.changes = Object.fromEntries(changed.map(([name, all]) => [name, { from: pick(all), to: pick(all) }]));
    if (context.changes.models) resource.levels = principal.levels;
    if (context.member && principal.user && chance(0.5)) context.member = principal.user;
  }

  function askForDraft(request) {
    const { principal, resource, context } = request;
    const user = chance(0.7) ? pick([principal.user, resource.user, resource.user]) : undefined;
    const team_id = maybe([...Object.keys(TEAMS), "missing", null, null]);
    const team = { id: team_id, organization_id: TEAMS[team_id], blocked: false, metadata: {} };
    request.action = "key:create";
    request.resource = {
      ...{ type: "key", id: "", exists: true, key_id: null, metadata: {}, organization_id: maybe(["a", "b", null]) },
      ...{ user, user_id: user?.id ?? maybe(["newcomer"]), team_id, team: team_id in TEAMS ? team : undefined },
    };
    const expires_at_ms = maybe([context.time_ms + 1]);
    context.requested = { models: pick([[], ["m1"]]), allowed_routes: pick([[], ["info_routes"]]), expires_at_ms };
  }

  function distortKey({ resource }) {
    if (!resource.key) return;
    const [name, values] = pick([
      ["kind", ["personal", "organization", "team", "service"]],
      ["team_id", [null, "a1"]],
      ["organization_id", [null, "a", "b"]],
    ]);
    resource.key = { ...resource.key, [name]: pick(values) };
    if (chance(0.3)) delete resource[pick(["team", "organization", "user"])];
  }

  /** Most rules speak only to a caller who holds the action. */
  function promote({ principal: { user } }) {
    for (const membership of user?.organizations ?? []) membership.role = "org_admin";
    for (const membership of user?.teams ?? []) membership.role = "admin";
  }

  function makeAdminAViewer({ context }) {
    if (context.grant?.scope !== "organization") return;
    context.grant.role = "internal_user_viewer";
    context.member = { ...context.member, role: "proxy_admin" };
  }

  function freeAdminOfViewerRole({ action, resource, context }) {
    if (action !== "organization:manage_members" || context.grant) return;
    const organizations = [{ id: resource.organization_id, role: "internal_user_viewer", direct_rank: 1 }];
    context.member = { ...context.member, role: "proxy_admin", organizations };
  }

  function liftOwnRestrictions(request) {
    const { principal, resource, context } = request;
    if (resource.type !== "team" || !principal.user) return;
    Object.assign(request, { action: "team:manage_members", roles: { internal_user: ["team:manage_members"] } });
    principal.user.teams = [{ id: resource.id, role: "user", organization_id: resource.organization_id }];
    context.changes = { team_member_permissions: { from: [], to: pick([null, PERMISSIONS]) } };
  }

  function holdOnlyTheParentsRight(request) {
    const { principal, context } = request;
    if (!context.cascade || !principal.user) return;
    request.roles = { closer: [context.cascade.action] };
    Object.assign(principal.user, { role: "closer", organizations: [], teams: [] });
  }

  function joinOneself(request) {
    const { action, principal, context } = request;
    if (!action.endsWith(":manage_members") || !principal.user || !context.grant) return;
    request.roles = { internal_user: [action] };
    context.member = Object.assign(principal.user, { role: "internal_user", organizations: [], teams: [] });
  }

  function changeIdentity(request) {
    if (request.resource.type !== "user") return;
    Object.assign(request, { action: "user:update", roles: { internal_user: ["user:update"] } });
    request.context.changes = { [pick(["user_email", "sso_user_id", "user_role"])]: { from: "a", to: "b" } };
  }

  const variations = [
    [0.3, promote],
    [0.4, makeAdminAViewer],
    [0.4, freeAdminOfViewerRole],
    [0.4, (request) => (request.roles = pick(CUSTOM_ROLES))],
    [0.1, (request) => (request.action = pick(HOST_ACTIONS))],
    [0.2, (request) => request.resource.key && (request.action = pick(["key:rotate", "key:set_limits"]))],
    [0.03, (request) => (request.resource.type = "tool")],
    [0.3, (request) => (request.context.customer = { id: "customer", blocked: chance(0.7) })],
    [0.5, (request) => (request.settings.rules_version = pick([1, 2]))],
    [0.15, askForDraft],
    [0.25, confine],
    [0.3, permit],
    [0.5, change],
    [0.25, changeIdentity],
    [0.1, liftOwnRestrictions],
    [0.15, distortKey],
    [0.2, joinOneself],
    [0.7, holdOnlyTheParentsRight],
  ];
  return generateRequests(seed, count).map((request) => {
    for (const [share, vary] of variations) if (chance(share)) vary(request);
    return request;
  });
}
