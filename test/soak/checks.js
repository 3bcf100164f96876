// What must hold at the end of a soak. Each check gives its figures and its violations.
import { query } from "../support/postgres.js";
import { hashOf } from "../support/world.js";
import { TIGHT_BUDGET } from "./tenants.js";

/** How long an instance may still answer 503 once the database is back. */
const RECOVERY_MS = 1000;
/** What every whole answer costs, and every call holds, in nano-dollars. */
const PRICE = 10_000_000;

/** From the middle third of a run to its last. The first is left to caches and the compiler. */
const ALLOWED_GROWTH = { live: 3, rss: 40, files: 20 };

const verdict = (figures, ...violations) => ({ figures, violations: violations.flat().filter(Boolean) });
const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return groups;
}

export async function holdsLeft(database) {
  const calls = await query(database, "select id from open_calls");
  const accounts = await query(
    database,
    "select id, held, open_calls from accounts where held <> 0 or open_calls <> 0",
  );
  return [
    ...calls.map(({ id }) => `call ${id} is still open`),
    ...accounts.map(({ id, held, open_calls }) => `account ${id} holds ${held} for ${open_calls} calls`),
  ];
}

export const CHECKS = {
  "Every whole answer has exactly one ledger row"({ calls, rows, cluster }) {
    const whole = calls.filter((call) => call.whole);
    const byId = groupBy(rows, ({ id }) => id);
    const violations = whole.map(({ id, began, ended }) => {
      const [row, ...more] = byId.get(id) ?? [];
      if (!row || more.length > 0) return `call ${id} has ${byId.get(id)?.length ?? 0} rows`;
      // An answer is settled before it ends, unless the database is away.
      if (row.abandoned && !cluster.wasDown(began, ended)) return `call ${id} was answered before it was settled`;
      return Number(row.cost) !== PRICE && `call ${id} was charged ${row.cost}`;
    });
    return verdict(`${whole.length} answers`, violations, whole.length === 0 && "no answer was whole");
  },

  /** A client that lost its instance has no id to look for, so rows are counted by key. */
  "Every forwarded call is recorded, and no refused one"({ calls, rows, reached }) {
    const byKey = groupBy(rows, ({ key_id }) => key_id);
    const violations = [...groupBy(calls, ({ key }) => key)].map(([key, own]) => {
      const least = own.filter(({ number }) => reached.has(number)).length;
      const most =
        least + own.filter(({ number, status }) => !reached.has(number) && [undefined, 502].includes(status)).length;
      const found = byKey.get(hashOf(key.secret))?.length ?? 0;
      return (found < least || found > most) && `${key.user_id} has ${found} rows, not ${least} to ${most}`;
    });
    const abandoned = rows.filter((row) => row.abandoned).length;
    return verdict(`${reached.size} forwarded, ${rows.length} rows, ${abandoned} abandoned`, violations);
  },

  async "Every account's spend is the sum of its rows"({ database }) {
    const accounts = await query(
      database,
      `select id, spend, coalesce(total, 0) as total from accounts left join (
         select account, sum(cost) as total from calls, unnest(array['platform', key_account, user_account, team_account,
           team_member_account, organization_account, organization_member_account]) account group by 1
       ) sums on account = id`,
    );
    const wrong = accounts.filter(({ spend, total }) => BigInt(spend) !== BigInt(total));
    return verdict(
      `${accounts.length} accounts`,
      wrong.map(({ id, spend, total }) => `account ${id} has spent ${spend}, and its rows add up to ${total}`),
    );
  },

  async "The daily totals are the sums of the rows"({ database }) {
    const differences = (left, right) =>
      query(database, `(${left} except ${right}) union all (${right} except ${left})`);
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

  "Every kind of fault happened"({ cluster: { faults } }) {
    const counts = Object.entries(faults);
    return verdict(
      counts.map(([kind, count]) => `${count} ${kind}`).join(", "),
      counts.map(([kind, count]) => count === 0 && `there were no ${kind}`),
    );
  },

  "No call that began after a revocation got through"({ calls, reached }) {
    const late = calls.filter((call) => call.afterRevocation);
    const through = late.filter(({ number, status }) => status === 200 || reached.has(number));
    return verdict(
      `${late.length} calls with ${new Set(late.map(({ key }) => key)).size} revoked keys`,
      through.map(({ number, key }) => `call ${number} of ${key.user_id} got through`),
      late.length === 0 && "no key was revoked",
    );
  },

  "No budget is overshot by more than one call"({ calls, rows }) {
    const byKey = groupBy(rows, ({ key_id }) => key_id);
    const budget = Math.round(TIGHT_BUDGET * 1e9);
    const tight = [...groupBy(calls, ({ key }) => key)].filter(([key]) => key.tight);
    const spent = tight.map(([key, own]) => {
      const charged = (byKey.get(hashOf(key.secret)) ?? []).reduce((sum, { cost }) => sum + Number(cost), 0);
      return { key, nanos: Math.max(charged, own.filter(({ whole }) => whole).length * PRICE) };
    });
    const exhausted = spent.filter(({ nanos }) => nanos >= budget);
    const over = exhausted.filter(({ nanos }) => nanos >= budget + PRICE);
    return verdict(
      `${exhausted.length} budgets of $${TIGHT_BUDGET} spent, to at most $${Math.max(0, ...spent.map(({ nanos }) => nanos)) / 1e9}`,
      over.map(({ key, nanos }) => `${key.user_id} spent $${nanos / 1e9}`),
      exhausted.length === 0 && "no budget was spent",
    );
  },

  "No hold is left": async ({ database }) => verdict("open calls and held amounts", await holdsLeft(database)),

  "Memory and sockets level off"({ readings }) {
    const third = Math.floor(readings.length / 3);
    if (third < 2) return verdict("", "the instance gave too few readings");
    const levels = Object.entries(ALLOWED_GROWTH).map(([name, allowed]) => {
      const values = readings.map((reading) => reading[name]);
      const [middle, last] = [median(values.slice(-2 * third, -third)), median(values.slice(-third))];
      return { text: `${name} ${+middle.toFixed(1)} → ${+last.toFixed(1)}`, grew: last - middle > allowed };
    });
    const texts = (some) => some.map(({ text }) => text);
    return verdict(texts(levels).join(", "), texts(levels.filter(({ grew }) => grew)));
  },

  "Every answer is one that its call could get"({ calls, adminStatuses, cluster }) {
    const isFair = ({ status, key, fate, began, ended }) =>
      status === undefined ||
      (status === 503 && cluster.wasDown(began - RECOVERY_MS, ended)) ||
      (status === 401 && (key.invalid || key.doomed)) ||
      (status === 429 && key.tight) ||
      (!key.invalid && (status === 200 || (fate !== "answer" && [429, 502, 529].includes(status))));
    const counts = [...groupBy(calls, ({ status }) => status ?? "none")].map(
      ([status, own]) => `${own.length} × ${status}`,
    );
    return verdict(
      counts.join(", "),
      calls.filter((call) => !isFair(call)).map(({ number, status, id }) => `call ${number} (${id}) got ${status}`),
      calls.filter(({ hung }) => hung).map(({ number }) => `call ${number} hung`),
      Object.keys(adminStatuses).map(
        (status) => !["200", "503", "none"].includes(status) && `an admin write got ${status}`,
      ),
    );
  },

  async "Every instance serves calls on the latest policy"({ cluster, lastCalls }) {
    const answers = await Promise.all(cluster.running().map((gateway) => gateway.as().get("/health/readiness")));
    return verdict(
      `revision ${cluster.revision()}`,
      answers.map(({ status, body, text }) => (status !== 200 || body.policy.revision !== cluster.revision()) && text),
      lastCalls.map((served, place) => !served && `instance ${place} serves no call`),
    );
  },
};

/** For when the cluster has been closed. */
export function checkEndings({ everStarted }) {
  const violations = everStarted.flatMap((gateway) => {
    const { killed, ending, pid, stderr } = gateway;
    const isDue = killed ? ending.signal === "SIGKILL" : ending.code === 0;
    const failures = gateway.logs().filter(({ level, msg }) => level === "error" && !msg.startsWith("The bundle"));
    return [
      !isDue && `process ${pid} ended with ${JSON.stringify(ending)}: ${stderr.slice(-1000)}`,
      ...failures.map((record) => JSON.stringify(record)),
    ];
  });
  return verdict(`${everStarted.length} processes`, violations);
}
