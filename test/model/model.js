// Who may do what, as docs/roles.md has it, sharing nothing with the Rego. It reads the policy's input, and says yes or no.
const words = (text) => text.trim().split(/\s+/);

const KEY_CARE = words("key:create key:update key:block key:delete key:rotate");
const OWN_READS = words("user:read key:read spend:read model:invoke");
const TEAM_ADMIN = [
  ...KEY_CARE,
  ...OWN_READS,
  ...words("key:set_limits team:read team:update team:manage_members user:create"),
];
const ORG_ADMIN = [
  ...TEAM_ADMIN,
  ...words("organization:read organization:update organization:manage_members audit:read"),
  ...words("team:create team:delete team:set_limits team:block"),
];
const ON_PLATFORM_ONLY = words("organization:create team:move model:manage budget:manage customer:manage");

export const ACTIONS = [
  ...ORG_ADMIN,
  ...ON_PLATFORM_ONLY,
  ...words("organization:delete organization:set_limits"),
  ...words("user:update user:set_role user:set_limits user:block user:delete"),
];

export const isWrite = (action) => !action.endsWith(":read") && action !== "model:invoke";

/** `all` is held on everything in the role's scope, and `own` on the holder's own things there. */
const MEMBER = { all: [], own: [...KEY_CARE, ...OWN_READS] };
const VIEWER = { all: [], own: OWN_READS, viewer: true };
const ROLES = {
  platform: {
    proxy_admin: { all: ACTIONS, own: [] },
    proxy_admin_viewer: { ...VIEWER, all: ACTIONS.filter((action) => !isWrite(action)) },
    internal_user: MEMBER,
    internal_user_viewer: VIEWER,
  },
  organization: {
    org_admin: { all: ORG_ADMIN, own: [] },
    internal_user: { ...MEMBER, all: ["organization:read"] },
    internal_user_viewer: { ...VIEWER, all: ["organization:read"] },
  },
  team: { admin: { all: TEAM_ADMIN, own: [] }, user: { ...MEMBER, all: ["team:read"] } },
};

function roleOf(custom, scope, name) {
  return ROLES[scope][name] ?? (custom[name] && { all: custom[name], own: [] });
}

const PLATFORM = { organization_id: null, team_id: null };
const placeOf = ({ organization_id, team_id }) => ({ organization_id, team_id });

/** The places that a user belongs to, each with the role held there. */
const membershipsOf = (user) => [
  ...user.organizations.map(({ id, role }) => ({ scope: "organization", role, organization_id: id, team_id: null })),
  ...user.teams.map(({ id, role, organization_id }) => ({ scope: "team", role, organization_id, team_id: id })),
];

function covers(place, inner) {
  if (place.team_id !== null) return place.team_id === inner.team_id;
  return place.organization_id === null || place.organization_id === inner.organization_id;
}

/** Each role that a user holds, with its place. */
function holdings(custom, user) {
  return [{ scope: "platform", role: user.role, ...PLATFORM }, ...membershipsOf(user)].map((held) => {
    const { all = [], own = [], viewer } = roleOf(custom, held.scope, held.role) ?? {};
    const counts = (action) => held.scope === "platform" || !ON_PLATFORM_ONLY.includes(action);
    return { scope: held.scope, role: held.role, place: placeOf(held), all: all.filter(counts), own, viewer };
  });
}

/** The part of them that a key carries. */
function carried(custom, user, key) {
  if (!key || key.kind === "personal") return holdings(custom, user);
  const isCarried = (action) => (key.kind === "team" ? TEAM_ADMIN : ORG_ADMIN).includes(action);
  return holdings(custom, user).flatMap(({ place, all, own }) => {
    const narrower = covers(key, place) ? place : covers(place, key) && placeOf(key);
    return narrower ? { place: narrower, all: all.filter(isCarried), own: own.filter(isCarried) } : [];
  });
}

function holds({ principal: { type, user, key }, roles }, action, resource) {
  if (type === "master") return true;
  if (key) {
    if (resource.key_id === key.id && words("key:read spend:read key:rotate").includes(action)) return true;
    if (key.kind === "service") return action === "model:invoke";
    if (action === "user:read" && resource.id === user.id) return true;
    if (action === "organization:read" && key.kind === "team" && key.organization_id !== null) {
      return (
        resource.organization_id === key.organization_id && holds({ principal: { user }, roles }, action, resource)
      );
    }
  }
  const places = [
    resource,
    ...(action === "user:read" && resource.type === "user" ? membershipsOf(resource.user) : []),
  ];
  return carried(roles, user, key).some(
    ({ place, all, own }) =>
      places.some((inner) => covers(place, inner)) &&
      (all.includes(action) || (own.includes(action) && resource.user_id === user.id)),
  );
}

/** Holds the action, and no viewer role forbids it. A user is written on the platform, whatever they belong to. */
function can(input, action, resource) {
  const { user } = input.principal;
  const isViewer = user && holdings(input.roles, user).some((held) => held.viewer && covers(held.place, resource));
  return holds(input, action, resource) && !(isViewer && isWrite(action));
}

function isInGoodStanding({ principal: { exists, user, key, team }, context, action }) {
  if (!exists || user?.blocked || key?.blocked) return false;
  if (key?.expires_at_ms != null && key.expires_at_ms <= context.time_ms) return false;
  return !(team?.blocked && (key || action === "model:invoke"));
}

function isOnItsRoutes({ principal: { key }, action, context: { route } }) {
  const calls = action === "model:invoke";
  const lists = calls && route === "/v1/models";
  const groups = {
    llm_api_routes: calls,
    openai_routes: calls,
    management_routes: !calls || lists,
    info_routes: action.endsWith(":read") || lists,
  };
  const isBelow = (path) => new RegExp(`^(/v1)?${path.replace(/\/$/, "").replace("*", ".*")}(/|$)`).test(route ?? "");
  return !key?.allowed_routes.length || key.allowed_routes.some((entry) => groups[entry] ?? isBelow(entry));
}

const EVERY_MODEL = words("* all-proxy-models all-team-models");
const isOpen = (models) => models.length === 0 || models.some((entry) => EVERY_MODEL.includes(entry));

function admits(models, { id, aliases = [], groups = [] }) {
  const fits = (entry, name) => new RegExp(`^${entry.replace(/[^\w*]/g, "\\$&").replaceAll("*", ".*")}$`).test(name);
  return (
    isOpen(models) || models.some((entry) => groups.includes(entry) || [id, ...aliases].some((n) => fits(entry, n)))
  );
}

function mayInvoke({ principal: { user, key, team, organization, levels }, resource, settings }) {
  if (user?.needs_payer && !team && !organization && !key?.issued_by_platform) return false;
  const binds = ({ level }) => level !== "user" || key?.kind !== "team" || settings.user_limits_bind_team_keys;
  return levels.filter(binds).every(({ models }) => admits(models, resource));
}

function mayIssue(input) {
  const { principal, resource, roles } = input;
  const { key, user: owner } = resource;
  if (!holds(input, "key:create", resource)) return false;
  // A key from the platform calls without a payer, so only the platform issues one, or renews one that relies on that.
  const relies = input.action === "key:create" || (owner?.needs_payer && (key.team_id ?? key.organization_id) === null);
  if (key.issued_by_platform && relies && !holds(input, "key:create", PLATFORM)) return false;
  if (!owner) return true;
  const membership = owner.organizations.find(({ id }) => id === key.organization_id);
  if (key.organization_id !== null && !membership) return false;
  if (key.team_id !== null && !owner.teams.some(({ id }) => id === key.team_id)) return false;
  if (owner.id === principal.user_id) return isNoWider(input, membership);
  if (key.kind === "personal" && !holds(input, "key:create", PLATFORM)) return false;

  return carried(roles, owner, key).every(({ place, all }) => all.every((action) => can(input, action, place)));
}

function isNoWider(input, membership) {
  const { key: calling, user } = input.principal;
  const { key } = input.resource;
  if (calling) {
    if (calling.has_own_limits) return false;
    if (calling.expires_at_ms !== null && (key.expires_at_ms ?? Infinity) > calling.expires_at_ms) return false;
    const isModel = (entry) => !isOpen([entry]) && !entry.includes("*") && !input.context.models[entry].is_group;
    const isKept = (entry) =>
      [...calling.models, "no-default-models"].includes(entry) ||
      (isModel(entry) && admits(calling.models, { id: entry, ...input.context.models[entry] }));
    if (!isOpen(calling.models) && !(key.models.length > 0 && key.models.every(isKept))) return false;
    const routes = calling.allowed_routes;
    const isHeld = (entry) =>
      routes.includes(entry) || (entry === "info_routes" && routes.includes("management_routes"));
    if (routes.length > 0 && !(key.allowed_routes.length > 0 && key.allowed_routes.every(isHeld))) return false;
    if (calling.kind !== "personal" && key.kind === "personal") return false;
    if (calling.kind === "team" && key.kind !== "team") return false;
  }
  if (key.team_id !== null) return true;
  if (calling && calling.team_id === null && calling.organization_id === key.organization_id) return true;
  if (holds(input, "key:create", PLATFORM)) return true;
  if (membership) return membership.direct_rank !== null || (!calling && input.action === "key:rotate");
  return !calling && user.organizations.length + user.teams.length === 0;
}

function mayGive(input) {
  const { action, resource, context, roles } = input;
  const { grant, member } = context;
  const role = grant ? roleOf(roles, grant.scope, grant.role) : { all: [] };
  const place = grant?.scope === "platform" ? PLATFORM : placeOf(resource);
  if (!role?.all.every((one) => holds(input, one, place))) return false;
  if (!member || holds(input, action, PLATFORM)) return true;
  const isHere = (memberships, id) => memberships.some((membership) => membership.id === id);
  const belongs = isHere(member.organizations, resource.organization_id) || isHere(member.teams, resource.team_id);
  if (member.organizations.length > 0 && !belongs) return false;
  const isViewer = role.viewer || takenBy(input).some(({ viewer }) => viewer);
  return !(isViewer && roleOf(roles, "platform", member.role)?.all.some(isWrite));
}

/** The roles that a request takes from someone else. */
function takenBy({ action, principal, resource, context: { grant, member }, roles }) {
  const user = member ?? (resource.type === "user" && resource.user);
  if (!user || user.id === principal.user_id) return [];
  const [ofPlatform, ...ofMemberships] = holdings(roles, user);
  if (action === "user:set_role") return [ofPlatform];
  if (action === "user:block" || action === "user:delete") return [ofPlatform, ...ofMemberships];
  if (!member) return [];
  const within = ofMemberships.filter(({ place }) => covers(resource, place));
  return grant ? within.filter(({ scope, role }) => scope === grant.scope && role !== grant.role) : within;
}

function mayTake(input) {
  const isOrdinary = (scope, action) => action === `${scope}:read`;
  return takenBy(input).every(({ scope, place, all }) =>
    all.every((action) => isOrdinary(scope, action) || holds(input, action, place)),
  );
}

/** Whether the caller holds all that the request would give them. */
function mayReceive(input) {
  const { action, principal, resource, context, roles } = input;
  const { user } = principal;
  const holdsAll = (actions, place) => actions.every((one) => holds(input, one, place));
  const mayEnter = (organization_id) =>
    organization_id === null ||
    user.organizations.some(({ id }) => id === organization_id) ||
    holdsAll([...MEMBER.own, "organization:read"], { organization_id, team_id: null });
  const isInTeam = user?.teams.some(({ id }) => id === resource.team_id);
  if (action === "team:move" && isInTeam) return mayEnter(context.changes?.organization_id.to ?? null);

  const { grant, member = action === "user:set_role" && resource.user } = context;
  if (!grant || !user || member.id !== user.id) return true;
  const [{ own }, place] = [roleOf(roles, grant.scope, grant.role), placeOf(resource)];
  const isDirect = user.organizations.some(({ id, direct_rank }) => id === place.organization_id && direct_rank);
  const belongs = { platform: true, organization: isDirect, team: isInTeam }[grant.scope];
  if (belongs) return holdsAll(own, { ...place, id: user.id, user_id: user.id });
  const mayJoin = holdsAll([...own, "key:create", "model:invoke"], place);
  return mayJoin && (grant.scope === "organization" || mayEnter(place.organization_id));
}

/** What a field of a new thing needs. A field that is not listed needs `set_limits`, and `null` is free. */
const NEW_FIELDS = {
  "organization:create": { organization_alias: null },
  "team:create": { team_alias: null, blocked: "block", team_member_permissions: "manage_members" },
  "user:create": { user_alias: null, max_budget: null, blocked: "block", user_role: "set_role" },
  "key:create": { key_alias: null, max_budget: null, metadata: null, blocked: "block" },
};

function maySetFields(input) {
  const { action, resource, context, roles } = input;
  const [type] = action.split(":");
  return Object.entries((NEW_FIELDS[action] && context.changes) ?? {}).every(([field, { to }]) => {
    const verb = field in NEW_FIELDS[action] ? NEW_FIELDS[action][field] : "set_limits";
    const isOrdinary = field === "user_role" && (context.grant.is_default || !roleOf(roles, "platform", to).all.length);
    return !verb || isOrdinary || holds(input, `${type}:${verb}`, type === "user" ? PLATFORM : resource);
  });
}

export function allows(input) {
  const { principal, action, resource, context } = input;
  if (!isInGoodStanding(input) || !isOnItsRoutes(input) || !resource.exists) return false;
  if (context.cascade && can(input, context.cascade.action, context.cascade)) return true;
  if (!can(input, action, resource)) return false;
  if (action === "model:invoke") return mayInvoke(input);
  if (action === "key:rotate" && resource.id === principal.key?.id) return true;
  if (words("key:create key:rotate key:set_limits").includes(action)) return mayIssue(input) && maySetFields(input);
  return mayGive(input) && mayTake(input) && mayReceive(input) && maySetFields(input);
}
