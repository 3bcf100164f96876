// The people who read the large database, and the few rows that its seed lacks, so that no list is empty.
import { MASTER_KEY } from "../support/gateway.js";
import { hashOf, ok } from "../support/world.js";
import { DAY_MS, DAYS, secretOf } from "./seed.js";

const dateOf = (daysAgo) => new Date(Date.now() - daysAgo * DAY_MS).toISOString().slice(0, 10);
/** The holders are among the busiest. */
export const NAMED = {
  KEY: hashOf(secretOf(7)),
  USER: "user-7@example.com",
  TEAM: "team-0",
  ORG: "organization-0",
  MONTH: `start_date=${dateOf(DAYS)}&end_date=${dateOf(0)}`,
};
export const filled = (path) => path.replace(/\b[A-Z]{3,}\b/g, (name) => NAMED[name]);

const ROWS = 25;
/** By port, since rows give one gateway different names. */
const made = new Map();

/** Their keys. The member has a page of pending requests, which either admin could approve. */
export function viewersOf(gateway) {
  return made.get(gateway.port) ?? made.set(gateway.port, addViewers(gateway)).get(gateway.port);
}

async function addViewers(gateway) {
  const post = (path, body, key = MASTER_KEY) => ok(gateway.as(key).post(path, body));
  const keyOf = async (user_id) => (await post("/key/generate", { user_id })).key;
  const member = { user_id: "admin@example.com", role: "org_admin" };
  await post("/organization/member_add", { organization_id: NAMED.ORG, member });
  const { user_id } = await post("/user/new", { user_role: "proxy_admin", auto_create_key: false });
  const keys = {
    master: MASTER_KEY,
    platform_admin: await keyOf(user_id),
    org_admin: await keyOf(member.user_id),
    member: await keyOf(NAMED.USER),
  };
  for (let n = 0; n < ROWS; n++) {
    await post("/budget/new", { budget_id: `budget-${n}`, max_budget: 100 });
    await post("/customer/new", { user_id: `customer-${n}`, budget_id: `budget-${n}` });
    const body = { team_id: NAMED.TEAM, max_budget: 1000 + n };
    await post("/request/new", { route: "/team/update", body }, keys.member);
  }
  return keys;
}

/** A request for each caller and query. */
export const each = (callers, path, ...queries) =>
  queries.flatMap((query) =>
    callers.map((caller) => [caller, query ? `${path}${path.includes("?") ? "&" : "?"}${query}` : path]),
  );
