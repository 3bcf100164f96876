// A company with something to show on every page: long names, things that are blocked, expired or spent, and a history.
import { BUILT_IN } from "../../authoring/rig.js";
import { effectsBundle } from "../../effects/rig.js";
import { plainServer } from "../../mcp/servers.js";
import { MASTER_KEY, startGateway } from "../../support/gateway.js";
import { startProvider } from "../../support/provider.js";
import { ok } from "../../support/world.js";
import { makeHistory } from "./history.js";

const LONG_TEAM = "Customer Experience and Lifecycle Communications (Europe, Middle East and Africa)";
const LONG_EMAIL = "external.contractor.for.data.migration@consulting.subsidiary.example.com";

/** US dollars for a million tokens in. Those out cost four times as much. */
const PRICES = { "gpt-4o": 2.5, "claude-sonnet-4-5": 3, "gemini-2.5-pro": 1.25, o3: 2, "gpt-4o-mini": 0.15 };

const ROLES = {
  finance: ["spend:read", "organization:read", "team:read"],
  security_officer: ["audit:read", "user:read", "key:read", "team:read", "organization:read"],
  recruiter: ["team:read", "team:manage_members"],
  analyst: { actions: ["team:read"], own: ["key:read"] },
};

const TOOLS = [
  { name: "search", description: "Finds pages by their words, newest first, and gives a short excerpt of each." },
  { name: "create_page_from_template_with_attachments" },
];

const inDays = (days) => new Date(Date.now() + days * 86_400_000).toISOString();

function configOf(provider, server, opa) {
  const priced = ([name, price]) =>
    provider.model(name, {}, { input_cost_per_token: price / 1e6, output_cost_per_token: (4 * price) / 1e6 });
  return {
    ...provider.config,
    model_list: [...Object.entries(PRICES).map(priced), provider.model("in-house-fine-tune-2026-03", {}, {})],
    litellm_settings: { max_budget: 5000 },
    mcp_servers: { wiki: { url: server.url, allow_all_keys: true }, tickets: { url: provider.refusingUrl } },
    regogate: { roles: ROLES, policy: { bundle: effectsBundle(opa), shadow: BUILT_IN } },
  };
}

async function makeDirectory(post) {
  const monthly = (max_budget) => ({ max_budget, budget_duration: "1mo" });
  const person = (user_alias, fields) => {
    const user_id = user_alias.toLowerCase();
    return post("/user/new", {
      user_id,
      user_alias,
      user_email: `${user_id}@example.com`,
      auto_create_key: false,
      ...fields,
    });
  };
  const platformRoles = { Pat: "proxy_admin", Val: "proxy_admin_viewer", Fay: "finance", Sam: "security_officer" };
  for (const [name, user_role] of Object.entries(platformRoles)) await person(name, { user_role });
  await person("Ivy", { user_role: "internal_user_viewer" });
  for (const name of ["Ada", "Tom", "Cy", "Di", "Ed"]) await person(name);
  await person("Ben", monthly(200));
  await post("/user/new", { user_email: LONG_EMAIL, auto_create_key: false });

  const organization = async (fields) => (await post("/organization/new", fields)).organization_id;
  const organization_id = await organization({ organization_alias: "Product", ...monthly(1000) });
  await organization({ organization_alias: "International Sales, Partnerships and Regulatory Affairs" });
  await post("/organization/member_add", { organization_id, member: { user_id: "ada", role: "org_admin" } });
  const team = async (team_alias, users, fields) => {
    const members_with_roles = users.map((user_id) => ({ user_id, role: user_id === "tom" ? "admin" : "user" }));
    return (await post("/team/new", { team_alias, organization_id, members_with_roles, ...fields })).team_id;
  };
  const team_id = await team("Research", ["tom", "ben", "cy", "di", "ed", "ivy"], {
    ...monthly(300),
    models: Object.keys(PRICES).filter((model) => model !== "o3"),
    rpm_limit: 600,
    tags: ["cost-center-4410"],
  });
  const other = await team(LONG_TEAM, ["ben", "ada"], { ...monthly(50), tags: ["campaigns"] });
  await team("Prototypes", ["cy"], { blocked: true });
  await post("/team/member_add", {
    team_id,
    member: { user_email: LONG_EMAIL, role: "analyst", expires_at: inDays(9) },
  });
  return { organization_id, team_id, other };
}

async function makeKeys(post, { team_id, other }) {
  const keys = {};
  const issue = async (name, fields) => (keys[name] = await post("/key/generate", { key_alias: name, ...fields }));
  for (const user_id of ["pat", "val", "fay", "sam", "ada", "tom", "ben", "ivy"])
    await issue(`${user_id}-laptop`, { user_id });
  const ben = { user_id: "ben", team_id };
  await issue("notebook", {
    ...ben,
    max_budget: 20,
    rpm_limit: 60,
    duration: "30d",
    metadata: { warn: [{ code: "trial" }] },
  });
  await issue("nightly-regression-suite-for-the-recommendation-service-eu-west-1", { ...ben, team_id: other });
  await issue("leaked", { ...ben, blocked: true });
  await issue("hackathon", { ...ben, duration: "1s" });
  await issue("evaluation", { ...ben, max_budget: 5, spend: 5 });
  await issue("ci", { team_id, max_budget: 100, model_max_budget: { "gpt-4o": { budget_limit: 40 } } });
  await issue("newsletter", { team_id: other });
  await issue("unnamed", { user_id: "cy", team_id, key_alias: undefined });
  return keys;
}

async function makePlatform(post, provider, server) {
  await post("/model/new", provider.model("eu-mistral-large"));
  await post("/v1/mcp/server", { server_name: "files", url: server.url, transport: "http" });
  await post("/budget/new", { budget_id: "free-tier", max_budget: 5, budget_duration: "1mo", rpm_limit: 20 });
  await post("/customer/new", { user_id: "c-1042", alias: "Example Shop", budget_id: "free-tier" });
  await post("/customer/new", { user_id: "c-1043", blocked: true, max_budget: 10 });
}

/** What happens after the calls, which these changes would have stopped. */
async function makeTrouble({ gateway, post, keys, team_id, other }) {
  const member = (user_id, fields) => post("/team/member_update", { team_id, user_id, ...fields });
  await member("ben", { max_budget_in_team: 40, rpm_limit: 100 });
  await member("cy", { blocked: true });
  await member("di", { expires_at: inDays(-3) });
  await post("/user/update", { user_id: "ed", blocked: true });
  await post("/team/update", { team_id: other, temp_budget_increase: 25, temp_budget_expiry: inDays(5) });
  await post("/key/regenerate", { key: keys.newsletter.token, grace_period: "1h" });
  await post("/key/delete", { keys: [keys.unnamed.token] });

  const ask = (route, body, reason) =>
    ok(gateway.as(keys["ben-laptop"].key).post("/request/new", { route, body, reason }));
  const mine = { team_id, user_id: "ben" };
  const { id } = await ask("/team/member_update", { ...mine, role: "admin" }, "To cover for Tom");
  await post("/request/reject", { id });
  await ask("/team/model/add", { team_id, models: ["o3"] });
  const raise = { temp_budget_increase: 60, temp_budget_expiry: inDays(7) };
  await ask("/team/member_update", { ...mine, ...raise }, "Load tests before the launch");
}

export async function startBusyCompany(opa) {
  const [provider, server] = await Promise.all([startProvider(), plainServer(TOOLS)]);
  const gateway = await startGateway({ config: configOf(provider, server, opa) });
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
  const places = await makeDirectory(post);
  const keys = await makeKeys(post, places);
  await makePlatform(post, provider, server);
  await makeHistory({ gateway, provider, keys, models: Object.keys(PRICES) });
  await makeTrouble({ gateway, post, keys, ...places });
  return { gateway, post, keys, ...places, stop: () => Promise.all([gateway.stop(), provider.close(), server.stop()]) };
}
