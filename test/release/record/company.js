// A small company, made through the admin API. A feature that stores something new adds a request here.
import { createHash } from "node:crypto";
import { API_BASE } from "../provider.js";

/** The longest duration. As a budget's period it ends in 2070, and as a lifetime a century from now. */
export const CENTURY = "36600d";

export const [ADA, BEN, CY, DEE, FAY, GUS] = ["ada", "ben", "cy", "dee", "fay", "gus"].map((id) => `${id}@example.com`);
export const SECOND_PASSWORD = "the password of another team";
export const secretOf = (name) => `sk-release-fixture-${name}`;
export const hashOf = (name) => createHash("sha256").update(secretOf(name)).digest("hex");

/** A call costs a cent. */
const PRICES = { input_cost_per_token: 0, output_cost_per_token: 0.0001 };

export function model(model_name, params, info) {
  const litellm_params = { model: `openai/upstream-${model_name}`, api_base: API_BASE, ...params };
  return { model_name, litellm_params, model_info: { ...PRICES, ...info } };
}

export const ENV = { REGOGATE_SALT_KEY: "the-salt-key-of-the-fixtures" };

export const CONFIG = {
  model_list: [
    model("m1", { api_key: "sk-provider-first" }, { access_groups: ["general"] }),
    model("m2", { api_key: "sk-provider-first" }),
    model("rated", { api_key: "sk-provider-first", rpm: 1000 }),
    model("hello", { mock_response: "Hello" }),
    model("next", { mock_response: "Hello" }, { access_groups: ["preview"] }),
  ],
  router_settings: {
    num_retries: 0,
    model_group_alias: { default: "hello" },
    optional_pre_call_checks: ["enforce_model_rate_limits"],
  },
  litellm_settings: { max_budget: 1000, budget_duration: CENTURY },
  regogate: {
    actions: ["report:export"],
    resource_types: ["report"],
    roles: {
      finance: ["spend:read", "team:read", "report:export"],
      org_admin: ["report:export"],
      author: { own: ["report:export"] },
    },
    alerts: { allowed_hosts: ["hooks.example.com"] },
    refusals: { retention: CENTURY },
    trusted_proxies: ["127.0.0.1"],
  },
};

const LIMITS = {
  max_budget: 50,
  soft_budget: 0.01,
  budget_duration: CENTURY,
  rpm_limit: 1000,
  tpm_limit: 1_000_000,
  max_parallel_requests: 20,
};
const [organization_id, team_id] = ["acme", "engineering"];

const FAR_OFF = "2070-01-01";

const user = (user_id, more) => ["/user/new", { user_id, user_email: user_id, auto_create_key: false, ...more }];
const member = (team_id, user_id, role, more) => ["/team/member_add", { team_id, member: { user_id, role }, ...more }];

export const KEYS = {
  ada: { user_id: ADA, organization_id },
  ben: {
    user_id: BEN,
    team_id,
    duration: CENTURY,
    tags: ["search"],
    metadata: { note: "Zoë's 鍵 🔑 \\ \"" },
    ...LIMITS,
  },
  cy: { user_id: CY, team_id: "support", models: ["general", "hello", "next"], aliases: { quick: "m1" } },
  fay: { user_id: FAY },
  personal: { user_id: GUS },
  service: { team_id },
  narrow: { user_id: GUS, allowed_routes: ["/v1/embeddings"] },
  shared: { user_id: GUS, budget_id: "tier", rpm_limit: 7 },
  capped: { user_id: GUS, max_budget: 0.02 },
  spent: { user_id: GUS, max_budget: 0.01, budget_duration: CENTURY },
  renewed: { user_id: GUS, max_budget: 0.01, budget_duration: "1s" },
  raised: { user_id: GUS, max_budget: 0.01, temp_budget_increase: 1, temp_budget_expiry: FAR_OFF },
  "front-end": { team_id: "labs", trusted_to_name_users: true },
  "per-model": {
    user_id: GUS,
    model_max_budget: { m1: { budget_limit: 0.01, time_period: CENTURY } },
    model_rpm_limit: { m2: 100 },
    model_tpm_limit: { m2: 100_000 },
  },
  blocked: { user_id: GUS },
  "blocked-user": { user_id: DEE },
  "blocked-team": { team_id: "closed" },
  "rotated-old": { user_id: GUS },
  "retired-old": { user_id: GUS },
  reset: { user_id: GUS, max_budget: 5 },
  deleted: { user_id: GUS },
  interrupted: { user_id: BEN, team_id, max_budget: 5 },
};

/** Each is a POST by the master key. */
export const BEFORE_CALLS = [
  ["/budget/new", { budget_id: "tier", ...LIMITS }],
  ["/organization/new", { organization_id, organization_alias: "Acme", metadata: { region: "eu" }, ...LIMITS }],
  ["/organization/new", { organization_id: "globex", organization_alias: "Globex", budget_id: "tier", models: ["m2"] }],
  user(ADA, { user_alias: "Ada", ...LIMITS }),
  user(BEN, { metadata: { contractor: true } }),
  user(CY),
  user(DEE),
  user(FAY, { user_role: "finance" }),
  user(GUS),
  user("viewer@example.com", { user_role: "proxy_admin_viewer", models: ["m1"] }),
  [
    "/organization/member_add",
    { organization_id, member: { user_id: ADA, role: "org_admin" }, max_budget_in_organization: 9 },
  ],
  ["/team/new", { team_id, organization_id, team_alias: "Engineering", metadata: { stage: "production" }, ...LIMITS }],
  ["/team/new", { team_id: "support", organization_id, team_member_budget: 3, model_aliases: { cheap: "m2" } }],
  ["/team/new", { team_id: "closed", models: ["m1"] }],
  ["/team/new", { team_id: "labs", policy_settings: { no_tools: true } }],
  ["/team/permissions_update", { team_id, team_member_permissions: ["/key/generate", "/key/info"] }],
  member(team_id, BEN, "user", { max_budget_in_team: 4 }),
  member("support", CY, "admin"),
  member("support", ADA, "user"),
  member("labs", BEN, "user", { expires_at: FAR_OFF }),
  member("labs", DEE, "user"),
  ["/team/member_update", { team_id: "labs", user_id: DEE, blocked: true }],
  [
    "/scim/v2/Users",
    { userName: "Hal@example.com", externalId: "h1", name: { givenName: "Hal" }, title: "Buyer", active: false },
  ],
  ["/scim/v2/Groups", { displayName: "Buyers", externalId: "b1" }],
  ["/customer/new", { user_id: "trial", alias: "Trial", max_budget: 2 }],
  ["/customer/new", { user_id: "banned", budget_id: "tier", blocked: true }],
  ["/model/new", model("stored", { api_key: "sk-provider-stored", extra_headers: { "x-tenant": "acme" } })],
  ["/v1/mcp/server", { server_name: "files", url: "http://127.0.0.1:9/mcp", static_headers: { "x-key": "k" } }],
  ["/team/update", { team_id: "closed", object_permission: { mcp_servers: ["files"] } }],
  ...Object.entries(KEYS).map(([name, fields]) => [
    fields.user_id ? "/key/generate" : "/key/service-account/generate",
    { key: secretOf(name), key_alias: name, ...fields },
  ]),
];

export const AFTER_CALLS = [
  ["/key/block", { key: hashOf("blocked") }],
  ["/user/update", { user_id: DEE, blocked: true }],
  ["/team/block", { team_id: "closed" }],
  ["/key/regenerate", { key: hashOf("rotated-old"), new_key: secretOf("rotated-new"), grace_period: CENTURY }],
  ["/key/regenerate", { key: hashOf("retired-old"), new_key: secretOf("retired-new") }],
  [`/key/${hashOf("reset")}/reset_spend`, { reset_to: 0.004 }],
  ["/key/delete", { keys: [hashOf("deleted")] }],
];

/** Each is a POST with the key of that name. They leave a request, a key with a lineage and a former member's account. */
export const BY_KEYS = [
  ["ben", "/request/new", { route: "/team/update", body: { team_id, max_budget: 99 }, reason: "A launch" }],
  // No call or request reaches this team, so nothing is ever posted there.
  ["master", "/webhook/update", { team_id: "closed", url: "https://hooks.example.com/closed" }],
  ["ada", "/key/service-account/generate", { team_id, key: secretOf("descendant") }],
  ["cy", ...member("support", FAY, "user")],
  ["cy", "/team/member_delete", { team_id: "support", user_id: FAY }],
];

/** A POST by the master key, which the tests send again. */
export const KEYED_WRITE = ["/budget/new", { budget_id: "once" }, { "idempotency-key": "sent-before-the-upgrade" }];

/** An import is the one way to store a key that expired long before any date on which the tests may run. */
export const LITELLM = {
  UserTable: [{ user_id: "ivy", user_email: "ivy@example.com", spend: 3.25, max_budget: 100 }],
  VerificationToken: [
    { token: hashOf("imported"), key_name: "sk-...rted", user_id: "ivy", spend: 1.5 },
    { token: hashOf("expired"), key_name: "sk-...ired", user_id: "ivy", expires: "2020-01-01T00:00:00" },
  ],
};
