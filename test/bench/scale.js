// A large database against one with a tenth of its keys, users and calls: throughput, then list pages and reports.
import { MASTER_KEY } from "../support/gateway.js";
import { hashOf, ok } from "../support/world.js";
import { printRates, race } from "./calls.js";
import { median } from "./load.js";
import { printTable, target } from "./report.js";
import { DAY_MS, DAYS, secretOf } from "./seed.js";
import { BODIES } from "./traffic.js";

const dateOf = (daysAgo) => new Date(Date.now() - daysAgo * DAY_MS).toISOString().slice(0, 10);
const MONTH = `start_date=${dateOf(DAYS)}&end_date=${dateOf(0)}`;
const NAMED = {
  KEY: hashOf(secretOf(7)),
  USER: "user-7@example.com",
  TEAM: "team-0",
  ORG: "organization-0",
  MONTH,
};

/** Who asks, and for what. Pages have their default size. The holders that are named are among the busiest. */
const PAGES = [
  ["master", "/key/list?return_full_object=true"],
  ["master", "/key/list?return_full_object=true&size=100"],
  ["master", "/key/list?page=900"],
  ["master", "/key/list?sort_by=spend"],
  ["master", "/key/list?sort_by=key_alias"],
  ["master", "/key/list?search=key-777"],
  ["org_admin", "/key/list?return_full_object=true"],
  ["member", "/key/list?return_full_object=true"],
  ["master", "/user/list"],
  ["master", "/user/list?sort_by=spend"],
  ["master", "/user/list?search=user-777"],
  ["org_admin", "/user/list"],
  ["master", "/v2/team/list"],
  ["master", "/v2/organization/list"],
  ["org_admin", "/organization/member_list?organization_id=ORG"],
  ["master", "/spend/logs/v2?MONTH"],
  ["master", "/spend/logs/v2?MONTH&status_filter=failure"],
  ["master", "/spend/logs/v2?MONTH&team_id=TEAM&sort_by=spend"],
  ["master", "/spend/logs/v2?MONTH&sort_by=spend"],
  ["org_admin", "/spend/logs/v2?MONTH"],
  ["member", "/spend/logs/v2?MONTH"],
  ["master", "/global/spend"],
  ["master", "/spend/summary?MONTH"],
  ["master", "/spend/summary?MONTH&group_by=organization"],
  ["org_admin", "/spend/summary?MONTH&group_by=team"],
  ["master", "/spend/summary?MONTH&team_id=TEAM&group_by=user"],
  ["member", "/user/daily/activity?MONTH"],
  ["master", "/team/daily/activity?MONTH&team_ids=TEAM"],
  ["master", "/organization/daily/activity?MONTH&organization_ids=ORG"],
  ["master", "/global/spend/report?MONTH&api_key=KEY"],
  ["master", "/global/spend/report?MONTH&team_id=TEAM"],
];

export const scale = (dialect) => async (stage) => {
  const small = { ...(await stage.regogate(dialect)), name: "A tenth" };
  const large = { ...(await stage.regogate(dialect, stage.size)), name: "Large" };
  const times = await timePages(large, stage.rounds);
  const rates = await race(stage, [small, large], BODIES.plain, 32);
  printRates(`Calls over 32 connections by the size of the database, ${dialect}`, rates);
  printTable(
    `List pages and reports on the large database, ${dialect}`,
    ["Caller", "Request", "Median ms"],
    PAGES.map(([caller, path], index) => [caller, `\`${path}\``, times[index]]),
  );
  const [ratio, slow] = [rates.Large.rate / rates["A tenth"].rate, times.filter((ms) => ms >= 100).length];
  return [
    ...target(`Calls a second on the large database, to a tenth: ${dialect}`, ratio, "×", { atLeast: 0.8 }),
    ...target(`Lists and reports, of ${PAGES.length}, that take 100 ms or more: ${dialect}`, slow, "", { under: 1 }),
  ];
};

async function timePages(gateway, rounds) {
  const post = (path, body) => ok(gateway.as(MASTER_KEY).post(path, body));
  const member = { user_id: "admin@example.com", role: "org_admin" };
  await post("/organization/member_add", { organization_id: NAMED.ORG, member });
  const keyOf = async (user_id) => (await post("/key/generate", { user_id })).key;
  const keys = { master: MASTER_KEY, org_admin: await keyOf(member.user_id), member: await keyOf(NAMED.USER) };

  const times = [];
  for (const [caller, path] of PAGES) {
    const filled = path.replace(/\b[A-Z]{3,}\b/g, (name) => NAMED[name]);
    const taken = [];
    for (let round = 0; round <= rounds; round++) {
      const began = performance.now();
      await ok(gateway.as(keys[caller]).get(filled));
      if (round > 0) taken.push(performance.now() - began);
    }
    times.push(median(taken));
  }
  return times;
}
