// A random company for one request: people with any mix of roles, keys of every kind, and a caller with any credential.
import { OWN_KEY_PERMISSIONS } from "./keys.js";
import { placeOf, PLATFORM } from "./rights.js";
import { words } from "./roles.js";

export const NOW = Date.UTC(2030, 0, 2, 12);
export const ORGANIZATIONS = ["a", "b"];
export const TEAMS = { a1: "a", a2: "a", b1: "b", lone: null };
export const MODELS = [
  { id: "m1", aliases: ["openai/m1"], groups: [] },
  { id: "m1.5", aliases: [], groups: ["eu-group"] },
  { id: "m1x5", aliases: [], groups: [] },
  { id: "eu-small", aliases: [], groups: [] },
];
export const MODEL_LISTS = [
  ...["m1", "m1.5 eu-small", "eu-*", "eu-small", "openai/* *.5", "eu-group", "m*.* e*-s*l", "openai/m1"],
  ...["*", "all-proxy-models", "no-default-models"],
].map(words);
export const ROUTE_LISTS = [
  ...["llm_api_routes", "management_routes", "info_routes", "openai_routes management_routes"],
  ...["/team /chat/", "/key/gen* info_routes"],
].map(words);

/** The config file defines the first two anew for each request, and no longer has the last. */
const CUSTOM_ROLES = words("custom custom narrow narrow retired");
const ROLES = {
  platform: words(
    "internal_user internal_user internal_user internal_user proxy_admin proxy_admin_viewer internal_user_viewer",
  ),
  organization: words("org_admin org_admin internal_user internal_user internal_user_viewer"),
  team: ["admin", "user"],
};
const PERMISSIONS = [...Object.values(OWN_KEY_PERMISSIONS), "/key/service-account/generate", "/team/daily/activity"];

/** A `plain` person has only the default roles. Few would, if each role were drawn by itself. */
export function randomCompany({ chance, pick }, { isCallerPlain }) {
  const role = (scope) => pick(chance(0.2) ? CUSTOM_ROLES : ROLES[scope]);
  const models = (share = 0.3) => (chance(share) ? pick(MODEL_LISTS) : []);
  const permissions = () => PERMISSIONS.filter(() => chance(0.5));
  const teams = Object.entries(TEAMS).map(([id, organization_id]) => {
    const member_permissions = chance(0.6) ? permissions() : undefined;
    return { id, organization_id, blocked: chance(0.03), metadata: {}, member_permissions };
  });

  /** The stored rows of a place. */
  const rows = ({ team_id, organization_id }) => ({
    team: teams.find(({ id }) => id === team_id),
    organization: organization_id ? { id: organization_id, metadata: {} } : undefined,
  });

  function user(id, plain = chance(0.35)) {
    const held = (scope) => (plain ? ({ team: "user" }[scope] ?? "internal_user") : role(scope));
    const joined = teams
      .filter(() => chance(plain ? 0.5 : 0.35))
      .map(({ id, organization_id, member_permissions }) => ({
        id,
        role: held("team"),
        organization_id,
        permissions: member_permissions,
      }));
    const organizations = ORGANIZATIONS.flatMap((id, index) => {
      if (chance(0.35)) return { id, role: held("organization"), direct_rank: pick([1, 3]) + index };
      return joined.some((team) => team.organization_id === id) ? { id, role: "internal_user", direct_rank: null } : [];
    });
    const flags = { blocked: chance(0.01), needs_payer: chance(0.4) };
    return { id, email: null, role: held("platform"), ...flags, metadata: {}, organizations, teams: joined };
  }

  /** A stored key's owner belongs to its payer. One that is only asked for may be a `stray`. */
  function key(id, owner, stray = false) {
    const { teams: within, organizations } =
      owner && !stray ? owner : { teams, organizations: ORGANIZATIONS.map((id) => ({ id })) };
    const team_id = (chance(0.45) && pick(within)?.id) || null;
    const organization_id = team_id ? TEAMS[team_id] : (chance(0.8) && pick(organizations)?.id) || null;
    const owned = team_id ? "team" : organization_id && chance(0.45) ? "organization" : "personal";
    return {
      ...{ id, kind: owner ? owned : "service", team_id, organization_id, models: models(), metadata: {} },
      allowed_routes: chance(0.88) ? [] : pick(ROUTE_LISTS),
      expires_at_ms: chance(0.8) ? null : NOW + pick([0, 1, 2, 2, 2, 2, 3, 3, 3, 3]),
      ...{ blocked: chance(0.015), has_own_limits: chance(0.2), issued_by_platform: chance(id === "" ? 0.1 : 0.3) },
    };
  }

  /** The model lists over a person, a key or a team. */
  const levels = (payer, person, own = [], share = undefined) =>
    [
      ["key", true, own],
      ["team_member", person && payer.team_id],
      ["team", payer.team_id],
      ["organization_member", person && payer.organization_id],
      ["organization", payer.organization_id],
      ["user", person],
    ].flatMap(([level, binds, list = models(share)]) => (binds && list.length > 0 ? { level, models: list } : []));

  function principal() {
    const type = pick(["master", ...Array(10).fill("user"), ...Array(11).fill("key")]);
    const exists = type === "master" || chance(0.99);
    const me = exists && type !== "master" && (type === "user" || chance(0.92)) ? user("me", isCallerPlain) : undefined;
    const calling = exists && type === "key" ? key("calling", me) : undefined;
    const invited = me && !calling && chance(0.4) ? key("", me) : { kind: "personal" };
    const confinement = invited.kind === "personal" ? undefined : { kind: invited.kind, ...placeOf(invited) };
    const payer = calling ?? confinement ?? payerOf(me);
    return {
      ...{ type, id: { master: "", user: "me", key: "calling" }[type], exists, user_id: me?.id ?? null },
      ...{ user: me, key: calling, confinement, ...rows(payer), levels: levels(payer, me, calling?.models, 0.2) },
    };
  }

  return { role, models, permissions, rows, user, key, levels, principal: principal() };
}

/** Who pays for someone who calls without a key. */
function payerOf(user) {
  const direct = user?.organizations.find(({ direct_rank }) => direct_rank !== null);
  const team = direct ? undefined : user?.teams[0];
  return team
    ? { team_id: team.id, organization_id: team.organization_id }
    : { ...PLATFORM, organization_id: direct?.id ?? null };
}
