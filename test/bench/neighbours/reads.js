// Reads by which one tenant could hold up the others.
import { MASTER_KEY } from "../../support/gateway.js";
import { send, together } from "./send.js";
import { heavyAudit, heavyKeys, largeTeam, longAudit, longModelLists, manyTeams } from "./tenants.js";

/** `who` names one of the tenant's keys. ID stands for the tenant's id. */
function reading(seed, who, path, body) {
  const today = new Date().toISOString().slice(0, 10);
  const fill = (text, id) => text.replaceAll("ID", id).replace("DAY", `start_date=${today}&end_date=${today}`);
  return {
    name: `${seed.name}: ${path}, by ${who}`,
    seed,
    run: ({ url }, tenant) =>
      send(url + fill(path, tenant.id), { member: tenant.key, admin: tenant.admin, master: MASTER_KEY }[who], {
        body: body && JSON.parse(fill(JSON.stringify(body), tenant.id)),
      }),
  };
}

const checks = Array.from({ length: 1000 }, (_, n) => ({
  action: "user:read",
  resource: { type: "user", id: `ID-user-${n + 1}` },
}));

export const BASIC_READS = [
  reading(heavyKeys, "member", "/user/info"),
  reading(largeTeam, "admin", "/team/info?team_id=ID"),
];

export const READS = [
  reading(heavyKeys, "member", "/team/info?team_id=ID"),
  reading(heavyKeys, "member", "/key/list?return_full_object=true&size=100"),
  reading(heavyKeys, "member", "/user/budgets"),
  together(4, reading(heavyKeys, "member", "/user/info")),

  reading(largeTeam, "member", "/team/info?team_id=ID"),
  reading(largeTeam, "admin", "/organization/info?organization_id=ID"),
  reading(largeTeam, "admin", "/key/list?sort_by=spend&search=é"),
  reading(largeTeam, "admin", "/team/member_list?team_id=ID&search=user&sort_by=spend"),
  together(100, reading(largeTeam, "admin", "/user/list?page_size=100")),
  reading(largeTeam, "admin", "/spend/users"),
  reading(largeTeam, "admin", "/spend/keys"),
  reading(largeTeam, "admin", "/spend/logs?format=csv"),
  reading(largeTeam, "admin", "/spend/logs?DAY"),
  reading(largeTeam, "admin", "/spend/summary?DAY&group_by=key"),
  reading(largeTeam, "admin", "/user/daily/activity?DAY"),
  reading(largeTeam, "master", "/global/spend/report?DAY"),
  reading(largeTeam, "master", "/global/spend/report?DAY&group_by=api_key"),
  reading(largeTeam, "admin", "/policy/review"),
  reading(largeTeam, "admin", "/policy/who", { action: "team:read", resource: { type: "team", id: "ID" } }),
  reading(largeTeam, "admin", "/policy/check", { checks }),

  reading(longAudit, "admin", "/audit?format=csv"),
  together(10, reading(longAudit, "admin", "/audit?search=nothing")),
  reading(heavyAudit, "master", "/audit?organization_id=ID&page_size=100"),
  reading(heavyAudit, "master", "/audit?organization_id=ID&format=csv"),

  reading(manyTeams, "member", "/user/info"),
  reading(manyTeams, "member", "/user/budgets"),

  reading(longModelLists, "member", "/v1/models"),
  reading(longModelLists, "master", "/model/info"),
  reading(longModelLists, "master", "/model_group/info"),
  reading(longModelLists, "master", "/metrics"),
  reading(longModelLists, "master", "/openapi.json"),
  reading(longModelLists, "master", "/docs"),
];

const subject = { type: "user", id: "large-team-admin" };
const question = { subject, action: { name: "user:read" }, resource: { type: "user" } };
const asking = (path, body) => ({
  name: `largeTeam: ${path}`,
  seed: largeTeam,
  run: ({ url }) => send(url + path, "none", { body }),
});

/** These are run on a sidecar that has the gateway's database. */
export const SIDECAR_READS = [
  asking("/access/v1/search/resource", question),
  together(
    10,
    asking("/access/v1/evaluations", {
      ...question,
      evaluations: checks.map(({ resource }) => ({
        resource: { ...resource, id: resource.id.replace("ID", "large-team") },
      })),
    }),
  ),
];
