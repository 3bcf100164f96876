// What is asked of the release. The fixtures hold these beside the answers, so editing this file changes no old test.
import { chat } from "../../support/provider.js";
import { ADA, BEN, CY, DEE, FAY, GUS, hashOf, KEYED_WRITE, KEYS, SECOND_PASSWORD, secretOf } from "./company.js";

const DEPARTMENT = "urn:ietf:params:scim:schemas:extension:enterprise:2.0:User:department";
const [organization_id, team_id] = ["acme", "engineering"];
const CHAT = "POST /v1/chat/completions";
const HASHED = ["ada", "ben", "cy", "service", "narrow", "blocked"];

export function reads({ dumpedAt, cookies, invitation, mcpSession }) {
  const day = (offset) => new Date(dumpedAt + offset * 86_400_000).toISOString().slice(0, 10);
  const dates = { start_date: day(-1), end_date: day(1) };
  const lists = `/organization/list /v2/organization/list /team/list /v2/team/list /user/list /budget/list /customer/list
    /spend/keys /spend/users /global/spend /model/info /model_group/info /v1/models /user/budgets /auth/session
    /v2/budget/list /v2/customer/list /request/list`;
  const reports = `/spend/logs /spend/logs/v2 /spend/summary /global/spend/report /user/daily/activity
    /team/daily/activity /organization/daily/activity /tag/daily/activity /spend/tags`;
  const byEveryone = [
    ...lists.split(/\s+/).map((path) => [path]),
    ...reports.split(/\s+/).map((path) => [path, dates]),
    ...["/organization/info", "/organization/member_list"].map((path) => [path, { organization_id }]),
    ...["/team/info", "/team/member_list", "/team/permissions_list"].map((path) => [path, { team_id }]),
    ["/key/list", { return_full_object: true, size: 100 }],
    ["/audit", { page_size: 100 }],
    // Some of these reads are refused themselves, and would be listed or not by chance.
    ["/refusals", { code: "budget_exceeded" }],
    ["/calls", { ...dates, outcome: "stopped" }],
  ];
  const byMaster = [
    ...[ADA, BEN, DEE, "ivy", "joy", "sam"].map((user_id) => ["/user/info", { user_id }]),
    ...["rotated-new", "per-model", "shared", "reset", "raised", "front-end", "descendant"].map((name) => [
      "/key/info",
      { key: hashOf(name) },
    ]),
    ["/v2/user/info", { user_id: CY }],
    ...["support", "labs", "closed"].map((team_id) => ["/team/info", { team_id }]),
    ["/team/member_list", { team_id: "labs" }],
    ["/webhook/info", { team_id: "closed" }],
    ["/v1/mcp/server"],
    ["/scim/v2/Users", { filter: 'externalId eq "h1"' }],
    ["/scim/v2/Groups", { filter: 'externalId eq "b1"' }],
    ["/customer/info", { end_user_id: "trial" }],
    ["/budget/settings", { budget_id: "tier" }],
    ["/invitation/info", { invitation_id: invitation.id }],
    ["/spend/logs", { ...dates, summarize: false }],
    ["/spend/logs/v2", { ...dates, status_filter: "failure" }],
    ["/global/spend/report", { ...dates, group_by: "customer" }],
    ["/team/daily/activity", { ...dates, format: "csv" }],
  ];
  const get = (caller, requests) => requests.map(([path, query = {}]) => [caller, `GET ${path}`, query]);
  return [
    ...["master", "ada", "ben"].flatMap((caller) => get(caller, byEveryone)),
    ...get("master", byMaster),
    ...Object.keys(cookies).flatMap((caller) => get(caller, [["/auth/session"], ["/v2/team/list"]])),
    // These use a stored secret or digest, and change nothing that a later test looks at.
    ["master", `POST ${KEYED_WRITE[0]}`, ...KEYED_WRITE.slice(1)],
    ["master", "POST /auth/login", { username: BEN, password: SECOND_PASSWORD }],
    ["cy", "POST /mcp", { jsonrpc: "2.0", id: 2, method: "ping" }, { "mcp-session-id": mcpSession }],
  ];
}

const shell = { type: "function", function: { name: "shell_exec" } };

/**
 * These reach each house rule and each part of the policy's input. They call no model that needs the provider, and name
 * each new key's secret, since a random hash would change the order of the searches that follow.
 */
export const POLICY_REQUESTS = [
  ...["master", "ada", "ben", "cy", "service", "narrow", "password session"].map((name) => [
    name,
    CHAT,
    chat("default"),
  ]),
  ["ben", CHAT, chat("hello", { max_tokens: 5000, reasoning_effort: "high", temperature: 0.5 })],
  ["ben", CHAT, chat("hello", { tools: [shell] })],
  ["ben", CHAT, chat("hello", { tools: [{ type: "mcp", server_url: "https://mcp.example.com/sse?key=k" }] })],
  ["ben", CHAT, chat("hello", { user: "trial" })],
  ["ben", CHAT, chat("hello", { user: "banned" })],
  ["cy", CHAT, chat("next")],
  ["cy", CHAT, chat("m2")],
  ["spent", CHAT, chat("hello")],
  ["raised", CHAT, chat("hello")],
  ["front-end", CHAT, chat("hello")],
  ["cy", "GET /v1/models", {}],
  ["ada", "GET /team/info", { team_id }, { "x-forwarded-for": "203.0.113.9" }],
  ["ben", "GET /team/info", { team_id: "support" }],
  ["fay", "GET /global/spend", {}],
  ["ben", "GET /key/info", {}],
  ["ada", "GET /user/info", { user_id: CY }],
  ["ada", "POST /team/update", { team_id, rpm_limit: 666 }],
  ["ada", "POST /team/update", { team_id: "support", team_alias: "Help", models: ["general", "hello", "next"] }],
  ["ada", "POST /team/new", { team_id: "design", organization_id, max_budget: 5 }],
  ["ada", "POST /team/member_add", { team_id: "design", member: { user_id: BEN, role: "admin" } }],
  ["ada", "POST /team/member_add", { team_id: "design", member: { user_id: CY, role: "user" } }],
  ["ada", "POST /key/generate", { user_id: BEN, team_id, key: secretOf("dear"), models: ["m1"], max_budget: 666 }],
  [
    "ada",
    "POST /key/generate",
    {
      user_id: BEN,
      team_id,
      models: ["general"],
      key: secretOf("issued"),
      duration: "1d",
      allowed_routes: ["/v1/models"],
    },
  ],
  ["confined session", "POST /key/generate", { team_id, key: secretOf("own") }],
  ["ben", "POST /key/update", { key: hashOf("ben"), max_budget: 100 }],
  ["master", "POST /key/update", { key: hashOf("shared"), tpm_limit: 5, metadata: { owner: "search" } }],
  ["master", "POST /key/regenerate", { key: hashOf("personal"), new_key: secretOf("personal-new") }],
  ["cy", "POST /user/update", { user_id: CY, user_role: "proxy_admin" }],
  ["master", "POST /user/update", { user_id: GUS, user_role: "finance" }],
  ["master", "PATCH /organization/member_update", { organization_id, user_id: BEN, role: "internal_user_viewer" }],
  ["master", "POST /budget/update", { budget_id: "tier", max_budget: 60 }],
  ["master", "POST /customer/block", { user_ids: ["trial"] }],
  [
    "master",
    "POST /policy/explain",
    { user_id: ADA, action: "report:export", resource: { type: "team", id: "support" } },
  ],
  [
    "master",
    "POST /policy/explain",
    {
      action: "mcp:call",
      resource: { type: "tool", id: "files/read", annotations: { title: "Read" } },
      arguments: { path: "a" },
    },
  ],
  ["master", "POST /team/member_delete", { team_id: "design", user_id: CY }],
  ["master", "POST /team/member_delete", { team_id: "support", user_id: CY }],
  ["descendant", CHAT, chat("hello")],
  ["master", "PATCH /scim/v2/Users/gus@example.com", { Operations: [{ op: "add", path: DEPARTMENT, value: "Legal" }] }],
  ["master", "POST /team/member_add", { team_id: "design", member: { user_id: GUS }, expires_at: "2020-01-01" }],
  ["master", "POST /team/member_update", { team_id: "design", user_id: GUS, blocked: true }],
  ["ada", "POST /team/delete", { team_ids: [team_id] }],
];

/** For the library and the sidecar: each kind of principal tries each of the release's actions on what it concerns. */
export function questions(actions) {
  const of = (type, ...ids) => ids.map((id) => ({ type, id }));
  const [platform, acme, teams] = [
    { type: "platform" },
    { type: "organization", id: "acme" },
    of("team", team_id, "support"),
  ];
  const resources = {
    organization: [platform, acme],
    team: [acme, ...teams],
    user: of("user", BEN, DEE),
    key: [teams[0], ...of("key", hashOf("ben"))],
    model: of("model", "m1", "next"),
  };
  const users = of("user", ADA, BEN, CY, FAY, "viewer@example.com");
  const principals = [{ type: "master" }, ...users, ...of("key", ...HASHED.slice(0, 4).map(hashOf))];
  const contexts = [{ address: "203.0.113.9" }, { address: "192.0.2.1", params: { max_tokens: 5000 } }];
  return {
    decisions: [
      ...principals.flatMap((principal) =>
        actions.flatMap((action) =>
          (resources[action.split(":")[0]] ?? [platform, teams[1]]).map((resource) => ({
            principal,
            action,
            resource,
          })),
        ),
      ),
      ...of("key", ...HASHED.map(hashOf)).flatMap((principal) =>
        contexts.map((context) => ({ principal, action: "model:invoke", resource: resources.model[0], context })),
      ),
      ...principals.map((principal) => ({
        principal,
        action: "report:export",
        resource: { type: "report", id: "q1", team_id, user_id: BEN, attributes: { draft: true } },
      })),
    ],
    searches: [
      ["searchResources", { principal: users[0], action: "team:delete", type: "team" }],
      ["searchResources", { principal: users[4], action: "user:read", type: "user" }],
      ["searchPrincipals", { type: "user", action: "team:read", resource: teams[0] }],
      ["searchPrincipals", { type: "key", action: "team:read", resource: teams[1] }],
    ],
    secrets: [...Object.keys(KEYS), "rotated-new", "imported", "expired"].map(secretOf),
  };
}
