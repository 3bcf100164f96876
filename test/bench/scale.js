// A large database against one with a tenth of its keys, users and calls: throughput, then list pages and reports.
import { ok } from "../support/world.js";
import { printRates, race } from "./calls.js";
import { median } from "./load.js";
import { printTable, target } from "./report.js";
import { BODIES } from "./traffic.js";
import { each, filled, viewersOf } from "./viewers.js";

const PAGE_MS = 150;
const REPORT_MS = 2000;

const MASTER = ["master"];
const ADMINS = [...MASTER, "org_admin"];
const ALL = [...ADMINS, "member"];

/**
 * Who asks, and for what: every paged list and every report, in the ways that the console asks and in the dearest
 * others. LiteLLM's lists that have no pages are left out.
 */
export const PAGES = [
  ...each(ALL, "/key/list?return_full_object=true", "size=25", "size=100", "search=key-777"),
  ...each(ADMINS, "/key/list", "page=900", "sort_by=spend", "sort_by=key_alias", "sort_by=expires", "team_id=TEAM"),
  ...each(MASTER, "/key/list", "organization_id=ORG", "user_id=USER&include_created_by_keys=true"),
  ...each(
    ADMINS,
    "/key/list?return_full_object=true&size=25&include_obstacles=true",
    "",
    "sort_by=owner",
    "search=user-777",
    "state=blocked",
    "state=over_budget",
  ),
  ...each(ADMINS, "/calls?MONTH", "", "search=user-777", "search=m2", "outcome=refused", "sort_by=spend", "tag=cc-0"),
  ...each(ALL, "/user/list", ""),
  ...each(ADMINS, "/policy/review?page_size=25", "", "search=user-777"),
  ["member", "/user/budgets"],
  ...each(ALL, "/request/list", "size=25"),
  ...each(MASTER, "/v2/budget/list", ""),
  ...each(MASTER, "/v2/customer/list", ""),
  ...each(ADMINS, "/user/list", "page_size=100", "search=user-777", "sort_by=user_alias"),
  ...each(MASTER, "/user/list", "sort_by=spend"),
  ...each(ALL, "/v2/team/list", "", "include_members=false&page_size=100"),
  ...each(ALL, "/v2/organization/list", ""),
  ...each(ALL, "/organization/member_list?organization_id=ORG", "", "search=user-7"),
  ...each(ALL, "/team/member_list?team_id=TEAM", ""),
  ...each(
    ADMINS,
    "/audit",
    "",
    "page=900",
    "action=deleted",
    "table_name=LiteLLM_TeamTable",
    "changed_by=default_user_id",
    "search=user-777",
  ),
  ...each(ALL, "/spend/logs/v2?MONTH", "", "status_filter=failure", "sort_by=spend"),
  ...each(ADMINS, "/spend/logs/v2?MONTH", "page=100", "status_filter=success", "model=m2", "min_spend=0.001"),
  ...each(
    MASTER,
    "/spend/logs/v2?MONTH",
    "sort_by=request_duration_ms",
    "team_id=TEAM&sort_by=spend",
    "key_alias=key-7",
  ),
  ...each(ALL, "/spend/summary?MONTH", "", "group_by=team", "group_by=user", "group_by=key"),
  ...each(ADMINS, "/spend/summary?MONTH", "group_by=tag", "tag=cc-0"),
  ...each(MASTER, "/spend/summary?MONTH", "group_by=organization", "team_id=TEAM", "team_id=TEAM&group_by=key"),
  ...each(ALL, "/user/daily/activity?MONTH", ""),
  ...each(ALL, "/team/daily/activity?MONTH", "", "team_ids=TEAM"),
  ...each(ALL, "/organization/daily/activity?MONTH", ""),
  ...each(MASTER, "/global/spend", ""),
];
/** These have no pages. */
const REPORTS = [
  ...each(ADMINS, "/spend/tags?MONTH", ""),
  ["org_admin", "/spend/summary?MONTH&group_by=key&format=csv"],
  ...each(MASTER, "/global/spend/report?MONTH", "", "group_by=api_key", "api_key=KEY", "team_id=TEAM"),
  ...each(ALL, "/spend/logs?MONTH", ""),
];

export const scale = (dialect) => async (stage) => {
  const small = { ...(await stage.regogate(dialect)), name: "A tenth" };
  const large = { ...(await stage.regogate(dialect, stage.size)), name: "Large" };
  const [pages, reports] = [await timeAll(large, PAGES, stage.rounds), await timeAll(large, REPORTS, stage.rounds)];
  const rates = await race(stage, [small, large], BODIES.plain, 32);
  printRates(`Calls over 32 connections by the size of the database, ${dialect}`, rates);
  printTable(
    `List pages and reports on the large database, ${dialect}`,
    ["Caller", "Request", "Median ms"],
    [...pages, ...reports].map(({ caller, path, ms }) => [caller, `\`${path}\``, ms]),
  );
  const ratio = rates.Large.rate / rates["A tenth"].rate;
  const slow = pages.filter(({ ms }) => ms >= PAGE_MS).length;
  const longest = Math.max(...reports.map(({ ms }) => ms));
  return [
    ...target(`Calls a second on the large database, to a tenth: ${dialect}`, ratio, "×", { atLeast: 0.8 }),
    ...target(`Pages and summaries, of ${PAGES.length}, that take ${PAGE_MS} ms or more: ${dialect}`, slow, "", {
      under: 1,
    }),
    ...target(`The slowest report of a month: ${dialect}`, longest, " ms", { under: REPORT_MS }),
  ];
};

async function timeAll(gateway, requests, rounds) {
  const keys = await viewersOf(gateway);
  const times = [];
  for (const [caller, path] of requests) {
    const time = async () => {
      const began = performance.now();
      await ok(gateway.as(keys[caller]).get(filled(path)));
      return performance.now() - began;
    };
    // The first time only warms up, unless it is too slow for that to matter.
    const first = await time();
    const taken = first > 2 * REPORT_MS ? [first] : [];
    while (first <= 2 * REPORT_MS && taken.length < rounds) taken.push(await time());
    times.push({ caller, path, ms: median(taken) });
  }
  return times;
}
