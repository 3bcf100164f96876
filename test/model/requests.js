// Generates inputs for the policy: people with any mix of roles, keys of every kind, and a target for every action.
import { seeded } from "../support/random.js";
import { ACTIONS } from "./model.js";

const NOW = Date.UTC(2030, 0, 2, 12);
const ORGANIZATIONS = ["a", "b"];
const TEAMS = { a1: "a", a2: "a", b1: "b", lone: null };
const CUSTOM = {
  finance: ["spend:read", "team:read", "audit:read"],
  recruiter: ["organization:manage_members", "team:manage_members", "user:create", "user:block", "team:move"],
  locksmith: ["key:create", "key:read", "key:rotate", "key:set_limits", "model:invoke"],
  founder: ["organization:create", "organization:delete", "team:create", "team:delete", "team:read"],
  registrar: ["user:set_role", "user:delete", "organization:manage_members", "organization:read", "team:read"],
};
const ODD_ROLES = [...Object.keys(CUSTOM), "retired"];
const ROLES = {
  platform: [
    "internal_user",
    "internal_user",
    "internal_user",
    "proxy_admin",
    "proxy_admin_viewer",
    "internal_user_viewer",
  ],
  organization: ["org_admin", "org_admin", "internal_user", "internal_user", "internal_user_viewer"],
  team: ["admin", "user"],
};
const MODELS = [
  { id: "m1", aliases: ["openai/m1"], groups: [] },
  { id: "m1.5", aliases: [], groups: ["eu-group"] },
  { id: "m1x5", aliases: [], groups: [] },
  { id: "eu-small", aliases: [], groups: [] },
];
const LISTS = [
  ["m1"],
  ["m1.5", "eu-small"],
  ["eu-*"],
  ["eu-small"],
  ["openai/*", "*.5"],
  ["eu-group"],
  ["*"],
  ["all-proxy-models"],
  ["no-default-models"],
];
const ROUTES = [undefined, "/v1/models", "/v1/chat/completions", "/team/new", "/teams", "/key/generate"];
const ROUTE_LISTS = [
  ["llm_api_routes"],
  ["management_routes"],
  ["info_routes"],
  ["openai_routes", "management_routes"],
  ["/team", "/chat/"],
  ["/key/gen*", "info_routes"],
];
/** These have the most rules, and are asked more often. */
const INTRICATE = ["key:create", "key:rotate", "model:invoke", "organization:manage_members"];
const REMOVALS = ["team:delete", "key:delete", "team:manage_members", "organization:manage_members"];
const NEW_FIELDS = { max_budget: 5, metadata: { cleared: true }, unheard_of: 1 };
const NOWHERE = { organization_id: null, team_id: null, user_id: null, key_id: null };

export function generateRequests(seed, count) {
  const { chance, pick } = seeded(seed);
  const role = (scope) => pick(chance(0.2) ? ODD_ROLES : ROLES[scope]);
  const models = () => (chance(0.75) ? [] : pick(LISTS));

  function user(id) {
    const teams = Object.keys(TEAMS)
      .filter(() => chance(0.35))
      .map((id) => ({ id, role: role("team"), organization_id: TEAMS[id] }));
    const organizations = ORGANIZATIONS.flatMap((id, rank) => {
      if (chance(0.4)) return { id, role: role("organization"), direct_rank: rank + 1 };
      return teams.some((team) => team.organization_id === id) ? { id, role: "internal_user", direct_rank: null } : [];
    });
    const flags = { blocked: chance(0.02), needs_payer: chance(0.3) };
    return { id, email: null, role: role("platform"), ...flags, metadata: {}, organizations, teams };
  }

  /** A stored key's owner belongs to its payer. One that is only asked for may be a `stray`. */
  function key(id, owner, stray = false) {
    const teams = owner && !stray ? owner.teams.map(({ id }) => id) : Object.keys(TEAMS);
    const organizations = owner && !stray ? owner.organizations.map(({ id }) => id) : ORGANIZATIONS;
    const team_id = (chance(0.35) && pick(teams)) || null;
    const organization_id = team_id ? TEAMS[team_id] : (chance(0.8) && pick(organizations)) || null;
    const owned = team_id ? "team" : organization_id && chance(0.45) ? "organization" : "personal";
    return {
      ...{ id, kind: owner ? owned : "service", team_id, organization_id, models: models(), metadata: {} },
      allowed_routes: chance(0.85) ? [] : pick(ROUTE_LISTS),
      expires_at_ms: chance(0.8) ? null : NOW + pick([0, 1, 2, 2, 2, 3, 3, 3]),
      ...{ blocked: chance(0.02), has_own_limits: chance(0.12), issued_by_platform: chance(id === "" ? 0.1 : 0.4) },
    };
  }

  function newField(type, { grant }) {
    const ofType = {
      team: { blocked: true, team_member_permissions: ["/key/generate"] },
      user: { blocked: true, user_role: grant?.role },
      key: { blocked: true },
    };
    const [field, to] = pick(Object.entries({ [`${type}_alias`]: "new", ...NEW_FIELDS, ...ofType[type] }));
    if (field === "user_role" && chance(0.3)) grant.is_default = true;
    return { [field]: { from: null, to } };
  }

  function parentOf({ organization_id, team_id }) {
    const parents = [
      { action: "user:delete", organization_id: null, team_id: null },
      organization_id && { action: "organization:delete", organization_id, team_id: null },
      team_id && { action: pick(["team:delete", "team:manage_members"]), organization_id, team_id },
    ];
    return pick(parents.filter(Boolean));
  }

  function request() {
    const blockedTeam = chance(0.1) && pick(Object.keys(TEAMS));
    const rows = ({ team_id, organization_id }) => ({
      ...(team_id && { team: { id: team_id, organization_id, blocked: team_id === blockedTeam, metadata: {} } }),
      ...(organization_id && { organization: { id: organization_id, metadata: {} } }),
    });

    const type = pick(["master", ...Array(6).fill("user"), ...Array(13).fill("key")]);
    const exists = type === "master" || chance(0.99);
    const me = exists && type !== "master" && (type === "user" || chance(0.92)) ? user("me") : undefined;
    const calling = exists && type === "key" ? key("calling", me) : undefined;
    const payer = calling ?? payerOf(me);
    const levels = [
      ["key", calling, calling?.models],
      ["team_member", me && payer.team_id],
      ["team", payer.team_id],
      ["organization_member", me && payer.organization_id],
      ["organization", payer.organization_id],
      ["user", me],
    ].flatMap(([level, binds, list = models()]) => (binds && list.length > 0 ? { level, models: list } : []));
    const id = { master: "", user: "me", key: "calling" }[type];
    const principal = { type, id, exists, user_id: me?.id ?? null, user: me, key: calling, ...rows(payer), levels };

    const action = pick([...ACTIONS, ...INTRICATE, ...INTRICATE]);
    const person = () => (me && chance(0.4) ? me : user("other"));
    const at = (place, more) => ({ ...place, ...rows(place), ...more });
    const inTeam = (id) => ({ team_id: id, organization_id: TEAMS[id] });
    const ofKey = (one, owner) => {
      const place = { team_id: one.team_id, organization_id: one.organization_id };
      return at(place, { id: one.id, key_id: one.id || null, key: one, user_id: owner?.id ?? null, user: owner });
    };
    const TARGETS = {
      platform: () => ({ id: "" }),
      organization: (id = pick(ORGANIZATIONS)) => at({ organization_id: id }, { id }),
      team: (id = pick(Object.keys(TEAMS))) => at(inTeam(id), { id }),
      user: (one = person()) => ({ id: one.id, user_id: one.id, user: one }),
      model: () => ({
        ...pick(MODELS),
        ...NOWHERE,
        ...placeOf(payer),
        user_id: me?.id ?? null,
        key_id: calling?.id ?? null,
      }),
      spend: () => ({ ...TARGETS.key(), id: "call" }),
      key(owner = chance(0.85) ? person() : undefined) {
        if (action === "key:create") return ofKey(key("", owner, chance(0.1)), owner);
        return calling && chance(0.12) ? ofKey(calling, me) : ofKey(key("target", owner), owner);
      },
    };
    const kind = pick(targetsOf(action));
    const isMissing = !["platform", "spend"].includes(kind) && action !== "key:create" && chance(0.02);
    const found = isMissing ? { id: "missing" } : TARGETS[kind]();
    const resource = { type: kind, exists: !isMissing, ...NOWHERE, metadata: {}, ...found };

    const context = { time: new Date(NOW).toISOString(), time_ms: NOW, route: pick(ROUTES) };
    if (resource.key) context.models = Object.fromEntries(resource.key.models.map((name) => [name, factsOf(name)]));
    if (action.endsWith(":manage_members")) {
      context.member = me && chance(0.25) ? me : user("other");
      if (chance(0.7)) context.grant = { scope: kind, role: role(kind) };
    }
    if (["user:create", "user:set_role"].includes(action))
      context.grant = { scope: "platform", role: role("platform") };
    if (action === "team:move")
      context.changes = { organization_id: { from: null, to: pick([...ORGANIZATIONS, null]) } };
    if (action.endsWith(":create") && chance(0.5)) context.changes = newField(action.split(":")[0], context);
    if (REMOVALS.includes(action) && !context.grant && chance(0.3)) context.cascade = parentOf(resource);
    return {
      action,
      principal,
      resource,
      context,
      roles: CUSTOM,
      settings: { user_limits_bind_team_keys: chance(0.7) },
    };
  }

  return Array.from({ length: count }, request);
}

const placeOf = ({ team_id, organization_id }) => ({ team_id, organization_id });

function factsOf(name) {
  const { aliases = [], groups = [] } = MODELS.find(({ id }) => id === name) ?? {};
  return { aliases, groups, is_group: MODELS.some((model) => model.groups.includes(name)) };
}

/** Who pays for someone who calls without a key. */
function payerOf(user) {
  const direct = user?.organizations.find(({ direct_rank }) => direct_rank !== null);
  const team = direct ? undefined : user?.teams[0];
  return { team_id: team?.id ?? null, organization_id: direct?.id ?? team?.organization_id ?? null };
}

function targetsOf(action) {
  if (action === "organization:create" || action.endsWith(":manage")) return ["platform"];
  const groups = ["platform", "organization", "team"];
  const several = {
    "team:create": ["platform", "organization", "organization"],
    "user:create": groups,
    "audit:read": groups,
    "spend:read": [...groups, "key", "spend", "spend"],
  };
  return several[action] ?? [action.split(":")[0]];
}
