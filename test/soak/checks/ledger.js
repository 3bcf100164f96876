// Nothing is lost or counted twice.
import { runCli } from "../../support/cli.js";
import { MASTER_KEY } from "../../support/gateway.js";
import { hashOf, ok } from "../../support/world.js";
import { costOf } from "../provider.js";
import { dated, LAG, OUTAGES } from "../timeline.js";
import { describe, groupBy, sumOf, verdict } from "./verdict.js";

const DAY_MS = 86_400_000;

export async function holdsLeft(database) {
  const calls = await database.query("select id from open_calls");
  const postings = await database.query("select account_id from postings");
  const accounts = await database.query("select id, held, open_calls from accounts where held <> 0 or open_calls <> 0");
  return [
    ...calls.map(({ id }) => `call ${id} is still open`),
    ...postings.map(({ account_id }) => `account ${account_id} still has a posting`),
    ...accounts.map(({ id, held, open_calls }) => `account ${id} holds ${held} for ${open_calls} calls`),
  ];
}

export const LEDGER_CHECKS = {
  "Every whole answer has exactly one ledger row"({ calls, rows, timeline }) {
    const whole = calls.filter((call) => call.whole);
    const byId = groupBy(rows, ({ id }) => id);
    const violations = whole.map((call) => {
      const [row, ...more] = byId.get(call.id) ?? [];
      if (more.length > 0) return `${describe(call)} has ${more.length + 1} rows`;
      if (row && !row.abandoned) return Number(row.cost) !== costOf(call.model) && `${describe(call)} cost ${row.cost}`;
      if (timeline.met(call, LAG)) return false;
      if (!row) return `${describe(call)} has no row`;
      // An answer is settled before it ends. If the database is away, it is settled later by an instance that lives.
      return !(call.gateway.killed && timeline.met(call, OUTAGES)) && `${describe(call)} was never settled`;
    });
    const lost = whole.filter(({ id }) => !byId.has(id)).length;
    return verdict(`${whole.length} answers, ${lost} lost`, violations, whole.length === 0 && "no answer was whole");
  },

  /** A client that lost its instance has no id to look for, so rows are counted by key. */
  "Every forwarded call is recorded, and no refused one"({ calls, rows, provider: { reached }, timeline }) {
    const byKey = groupBy(rows, ({ key_id }) => key_id);
    const violations = [...groupBy(calls, ({ key }) => key)].map(([key, own]) => {
      const least = own.filter((call) => reached.has(call.number) && !timeline.met(call, LAG)).length;
      const most = own.filter(({ number, status }) => reached.has(number) || [undefined, 502].includes(status)).length;
      const found = byKey.get(hashOf(key.secret))?.length ?? 0;
      return (found < least || found > most) && `${key.user_id} has ${found} rows, not ${least} to ${most}`;
    });
    return verdict(`${reached.size} forwarded, ${rows.length} rows`, violations);
  },

  /** In an upgrade only an instance of the release dies, and those note nothing but the hold. No estimate is free. */
  "A dead instance's calls are charged what was known"({ calls, rows, timeline, release }) {
    const abandoned = rows.filter((row) => row.abandoned);
    const wrong = abandoned.filter(({ model_group, cost, prompt_tokens, completion_tokens }) =>
      release
        ? Number(cost) !== costOf(model_group)
        : Number(prompt_tokens) === 0 ||
          Number(cost) !== Math.max(1, costOf(model_group, prompt_tokens, completion_tokens)),
    );
    const byCustomer = groupBy(abandoned, ({ end_user }) => end_user);
    const stalled = calls.filter(({ noted, whole }) => noted && !whole && !timeline.met(noted, LAG));
    const violations = stalled.map((call) => {
      const output = Number(byCustomer.get(String(call.number))?.[0].completion_tokens);
      // A stream stalls after seven words.
      return !(call.stream ? output > 0 && output <= 20 : output === 0) && `${describe(call)} has ${output} tokens out`;
    });
    return verdict(
      `${abandoned.length} calls, $${sumOf(abandoned) / 1e9}`,
      wrong.map((row) => JSON.stringify(row)),
      violations,
      abandoned.length === 0 && "no call was abandoned",
    );
  },

  async "Every account's spend is the sum of its rows"({ database }) {
    const accounts = await database.query(
      `select a.id, a.spend, coalesce(sum(c.cost), 0) as total from accounts a left join (
         select account, cost, admitted_at from calls, unnest(array['platform', key_account, user_account, team_account,
           team_member_account, organization_account, organization_member_account]) account
       ) c on c.account = a.id and c.admitted_at >= a.period_start group by a.id`,
    );
    const wrong = accounts.filter(({ spend, total }) => BigInt(spend) !== BigInt(total));
    return verdict(
      `${accounts.length} accounts`,
      wrong.map(({ id, spend, total }) => `account ${id} has spent ${spend}, and its rows add up to ${total}`),
    );
  },

  async "The daily totals are the sums of the rows"({ database }) {
    const differences = (left, right) =>
      database.query(`(${left} except ${right}) union all (${right} except ${left})`);
    const day = "admitted_at / 86400000 * 86400000";
    const wrong = [
      ...(await differences(
        `select payer, ${day}, sum(cost), count(*) from calls group by 1, 2`,
        `select split_part(payer, '+', 1), day, sum(cost), sum(requests) from daily_usage
           group by 1, 2 having sum(requests) > 0`,
      )),
      ...(await differences(
        `select id, ${day}, sum(cost), count(*) from (select unnest(array['platform', team_account, organization_account])
           as id, admitted_at, cost from calls) each_account group by 1, 2`,
        `select account_id, day - day % 86400000, sum(cost), sum(requests) from daily_totals
           group by 1, 2 having sum(requests) > 0`,
      )),
    ];
    return verdict(
      "by payer, team, organization and platform",
      wrong.map((row) => JSON.stringify(row)),
    );
  },

  async "Reports add up"({ cluster, rows, lasting }) {
    const [start_date, end_date] = [dated(0), Date.now() + DAY_MS].map((time) =>
      new Date(time).toISOString().slice(0, 10),
    );
    const get = (path, query) =>
      ok(
        cluster
          .at(0)
          .as(MASTER_KEY)
          .get(path, { start_date, end_date, ...query }),
      );
    const differs = (name, spend, requests, own) =>
      (Math.abs(spend * 1e9 - sumOf(own)) > 1000 || requests !== own.length) &&
      `${name} reports $${spend} for ${requests} calls, and has $${sumOf(own) / 1e9} for ${own.length}`;
    const summary = await get("/spend/summary");
    const violations = [differs("the platform", summary.spend, summary.api_requests, rows)];
    for (const { team_id } of lasting) {
      const { metadata } = await get("/team/daily/activity", { team_ids: team_id });
      const own = rows.filter((row) => row.team_id === team_id);
      violations.push(differs(team_id, metadata.total_spend, metadata.total_api_requests, own));
    }
    return verdict(`$${summary.spend} on the platform, and ${lasting.length} teams`, violations);
  },

  "No hold is left": async ({ database }) =>
    verdict("open calls, postings and held amounts", await holdsLeft(database)),

  async "Every admin write that was answered is in the audit chain"({ database, requests, timeline }) {
    const audited = new Set((await database.query("select request_id from audit")).map(({ request_id }) => request_id));
    const stored = requests.filter(({ method, status }) => method === "POST" && status === 200);
    const lost = stored.filter(({ id }) => !audited.has(id));
    const { code, output } = await runCli(["audit", "verify"], { env: { DATABASE_URL: database.url } });
    return verdict(
      `${stored.length} writes, ${lost.length} lost, ${/Chained records: (\d+)/.exec(output)?.[1]} records`,
      lost.map((write) => !timeline.met(write, LAG) && `${describe(write)} has no record`),
      (code !== 0 || !output.includes("Not yet chained: 0")) && output,
    );
  },
};
