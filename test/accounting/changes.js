// The admin writes of a random history. Each gives [route, body, stored], where `stored` hears of a write that succeeded.
// A chat costs $0.01, so these limits are reached within a few calls.
import { MASTER_KEY } from "../support/gateway.js";
import { hashOf } from "../support/world.js";

const someBudget = ({ pick }) => pick([0, 0.01, 0.01, 0.02, 0.02, 0.05, null]);
const someModels = ({ pick }) => pick([[], ["m1"], ["m2", "free"], ["m*"], ["m*", "unpriced"], ["no-default-models"]]);

function someTotals(random) {
  return random.pick([
    { max_budget: someBudget(random) },
    { max_budget: someBudget(random), budget_duration: random.pick(["30d", "1d", null]) },
    { rpm_limit: random.pick([0, 1, 3, null]) },
    { tpm_limit: random.pick([100, 300, null]) },
  ]);
}

function someLimits({ budgets }, random) {
  const model = random.pick(["m1", "m2"]);
  return random.pick([
    ...[someTotals(random), someTotals(random), someTotals(random)],
    { models: someModels(random) },
    { max_parallel_requests: random.pick([1, 1, null]) },
    { model_rpm_limit: { [model]: 1 } },
    { model_max_budget: { [model]: { budget_limit: 0.01, time_period: "30d" } } },
    { budget_id: random.pick([...budgets, null]) },
  ]);
}

const someAliases = ({ models }, { pick }) => ({ [pick(["mine", "m1"])]: pick(models) });
const someTeam = ({ teams }, { pick }) => ({ team_id: pick(teams) });
const someOrganization = ({ organizations }, { pick }) => ({ organization_id: pick(organizations) });
const someUser = ({ users }, { pick }) => ({ user_id: pick(users) });
const someKey = ({ keys }, { pick }) => ({ key: pick(keys) });
const someMember = ({ members }, { pick }) => pick(members);
const someCustomer = ({ customers }, { pick }) => ({ user_id: pick(customers) });

const someTeamRole = ({ pick }) => pick(["user", "user", "admin"]);
const someOrganizationRole = ({ pick }) => pick(["internal_user", "internal_user_viewer", "org_admin"]);
const somePlatformRole = ({ pick }) =>
  pick(["internal_user", "internal_user_viewer", "proxy_admin_viewer", "proxy_admin"]);
const blocking = (noun, { pick }) => `/${noun}/${pick(["block", "unblock"])}`;

/** Writes that make something, which later steps can then name. */
function adding(route, list, field, bodyOf) {
  return (history, random) => [route, bodyOf(history, random), (made) => history[list].push(made[field])];
}

const newBudget = adding("/budget/new", "budgets", "budget_id", (h, r) => ({
  budget_id: h.name("budget"),
  ...someTotals(r),
}));
const newOrganization = adding("/organization/new", "organizations", "organization_id", (h) => ({
  organization_id: h.name("organization"),
  organization_alias: h.name("Organization"),
}));
const newTeam = adding("/team/new", "teams", "team_id", (h, r) => ({
  team_id: h.name("team"),
  ...(r.chance(0.8) && someOrganization(h, r)),
}));
const newUser = adding("/user/new", "users", "user_id", (h) => ({ user_id: h.name("user"), auto_create_key: false }));
const newTeamKey = adding("/key/generate", "keys", "key", (h, r) => ({
  ...someMember(h, r),
  ...(r.chance(0.5) && someLimits(h, r)),
}));
const newPersonalKey = adding("/key/generate", "keys", "key", someUser);
const newServiceKey = adding("/key/service-account/generate", "keys", "key", someTeam);

function joinTeam(h, r) {
  const [team, user] = [someTeam(h, r), someUser(h, r)];
  const body = { ...team, member: { ...user, role: someTeamRole(r) } };
  return ["/team/member_add", body, () => h.members.push({ ...team, ...user })];
}

function joinOrganization(h, r) {
  const member = { ...someUser(h, r), role: someOrganizationRole(r) };
  return ["/organization/member_add", { ...someOrganization(h, r), member }];
}

/** No route makes a key that has expired already. No gateway has cached this one yet. */
function newExpiredKey(h, r) {
  async function expire({ key }, { sql }) {
    await sql("keys")
      .where({ id: hashOf(key) })
      .update({ expires_at: 1 });
    h.keys.push(key);
  }
  return ["/key/generate", someUser(h, r), expire];
}

function deleteUser(h, r) {
  const user = h.users.length > 3 ? r.pick(h.users) : "nobody";
  return ["/user/delete", { user_ids: [user] }, () => h.users.splice(h.users.indexOf(user), 1)];
}

function storeModel({ stored }, r) {
  const litellm_params = { model: "openai/stored", mock_response: "Hi" };
  const price = r.chance(0.5) && { input_cost_per_token: 0, output_cost_per_token: 0.01 };
  return ["/model/new", { model_name: stored, litellm_params, model_info: { id: stored, ...price } }];
}

const times = (count, change) => Array(count).fill(change);

export const FOUNDING = [
  ...[newBudget, ...times(2, newOrganization), ...times(3, newTeam), ...times(4, newUser)],
  ...[...times(5, joinTeam), ...times(2, joinOrganization)],
  ...[...times(2, newTeamKey), ...times(2, newPersonalKey), newServiceKey],
  // Chance alone would seldom bring an open call, or a user's limit on a Team key, to a limit that it decides.
  ...[{ max_parallel_requests: 1 }, { max_budget: 0.01 }].map((limits) =>
    adding("/key/generate", "keys", "key", (h, r) => ({ ...someMember(h, r), ...limits })),
  ),
  (h, r) => ["/user/update", { user_id: someMember(h, r).user_id, max_budget: 0.01 }],
  (h) => ["/key/generate", {}, () => h.keys.push(MASTER_KEY)],
];

export const CHANGES = [
  ...[newTeam, newUser, newTeamKey, newTeamKey, newPersonalKey, newServiceKey, newExpiredKey, joinTeam, joinTeam],
  ...[joinOrganization, deleteUser, storeModel],
  (h) => ["/model/delete", { id: h.stored }],
  (h, r) => ["/budget/update", { budget_id: r.pick(h.budgets), ...someTotals(r) }],
  (h, r) => ["PATCH /organization/update", { ...someOrganization(h, r), ...someLimits(h, r) }],
  (h, r) => [
    "PATCH /organization/member_update",
    { ...someOrganization(h, r), ...someUser(h, r), max_budget_in_organization: someBudget(r) },
  ],
  (h, r) => ["DELETE /organization/member_delete", { ...someOrganization(h, r), ...someUser(h, r) }],
  ...times(3, (h, r) => ["/team/update", { ...someTeam(h, r), ...someLimits(h, r) }]),
  (h, r) => ["/team/update", { ...someTeam(h, r), ...someOrganization(h, r) }],
  (h, r) => ["/team/update", { ...someTeam(h, r), model_aliases: someAliases(h, r) }],
  (h, r) => ["/team/update", { ...someTeam(h, r), team_member_budget: someBudget(r) }],
  (h, r) => ["/team/member_update", { ...someMember(h, r), role: someTeamRole(r), max_budget_in_team: someBudget(r) }],
  (h, r) => ["/team/member_delete", someMember(h, r)],
  (h, r) => [blocking("team", r), someTeam(h, r)],
  (h, r) => ["/team/delete", { team_ids: [r.chance(0.3) ? r.pick(h.teams) : "none"] }],
  ...times(2, (h, r) => ["/user/update", { ...someUser(h, r), ...someLimits(h, r) }]),
  (h, r) => ["/user/update", { ...someUser(h, r), user_role: somePlatformRole(r) }],
  (h, r) => ["/user/update", { ...someUser(h, r), blocked: r.chance(0.5) }],
  ...times(4, (h, r) => ["/key/update", { ...someKey(h, r), ...someLimits(h, r) }]),
  (h, r) => ["/key/update", { ...someKey(h, r), aliases: someAliases(h, r) }],
  (h, r) => ["/key/update", { ...someKey(h, r), allowed_routes: r.pick([[], ["info_routes"], ["/v1/messages"]]) }],
  (h, r) => ["/key/update", { ...someKey(h, r), spend: r.pick([0, 1]) }],
  (h, r) => [blocking("key", r), someKey(h, r)],
  (h, r) => ["/key/delete", { keys: [r.pick(h.keys)] }],
  adding("/key/regenerate", "keys", "key", (h, r) => ({ ...someKey(h, r), grace_period: r.pick(["1h", null]) })),
  (h, r) => [`/customer/${r.pick(["new", "update"])}`, { ...someCustomer(h, r), ...someTotals(r) }],
  (h, r) => [blocking("customer", r), { user_ids: [someCustomer(h, r).user_id] }],
  (h, r) => ["/customer/delete", { user_ids: [someCustomer(h, r).user_id] }],
];
