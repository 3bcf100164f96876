// Revocations, budgets and rate limits hold.
import { hashOf } from "../../support/world.js";
import { costOf } from "../provider.js";
import { TIGHT } from "../tenants.js";
import { dated, LAG } from "../timeline.js";
import { PERIOD_MS, PLATFORM_BUDGET } from "../upgrade.js";
import { describe, groupBy, sumOf, verdict } from "./verdict.js";

const WINDOW_MS = 60_000;

/** Each key under this limit, with its calls and its rows. */
function keysUnder(limit, { calls, rows }) {
  const byKey = groupBy(rows, ({ key_id }) => key_id);
  return [...groupBy(calls, ({ key }) => key)]
    .filter(([key]) => key.tight === limit)
    .map(([key, own]) => ({ key, calls: own, rows: byKey.get(hashOf(key.secret)) ?? [] }));
}

/** The periods in which the platform's budget was spent, each `from` the last dear call's admission. */
export function spentPeriods(rows) {
  return [...groupBy(rows, ({ admitted_at }) => Math.floor(admitted_at / PERIOD_MS))]
    .filter(([, own]) => sumOf(own) >= PLATFORM_BUDGET.max_budget * 1e9)
    .map(([period, own]) => ({
      spend: sumOf(own),
      from: Math.max(...own.filter((row) => row.model_group === "dear").map((row) => Number(row.admitted_at))),
      until: (period + 1) * PERIOD_MS,
    }));
}

export const LIMIT_CHECKS = {
  "No request that began after a revocation got through"({ calls, requests, provider: { reached }, timeline }) {
    const late = [...calls, ...requests].filter(
      ({ afterRevocation, method, key }) => afterRevocation && method !== "POST" && !timeline.met(key.revocation, LAG),
    );
    const through = late.filter(({ number, status }) => status === 200 || reached.has(number));
    return verdict(
      `${late.length} requests with ${new Set(late.map(({ key }) => key)).size} revoked keys`,
      through.map(describe),
      late.length === 0 && "no key was revoked",
    );
  },

  "No budget is overshot by more than one call"(evidence) {
    const { timeline } = evidence;
    const [budget, price] = [Math.round(TIGHT.max_budget * 1e9), costOf("m1")];
    const spent = keysUnder("max_budget", evidence).map(({ key, calls, rows }) => {
      const abandoned = new Set(rows.filter((row) => row.abandoned).map(({ id }) => id));
      const answered = calls.filter((call) => call.whole && !abandoned.has(call.id) && !timeline.met(call, LAG));
      // A call's hold ends with its instance's lease, and its real cost comes on top if the instance comes back.
      const unheld = calls.filter((call) => call.status === 200 && timeline.met(call, ["long freeze"])).length;
      return { key, nanos: Math.max(sumOf(rows), answered.length * price), most: budget + (1 + unheld) * price };
    });
    const exhausted = spent.filter(({ nanos }) => nanos >= budget);
    return verdict(
      `${exhausted.length} budgets of $${TIGHT.max_budget} spent, to at most $${Math.max(0, ...spent.map(({ nanos }) => nanos)) / 1e9}`,
      exhausted.map(({ key, nanos, most }) => nanos >= most && `${key.user_id} spent $${nanos / 1e9}`),
      exhausted.length === 0 && "no budget was spent",
    );
  },

  "No rate limit is passed"(evidence) {
    const admitted = keysUnder("rpm_limit", evidence).map(({ key, calls: [first], rows }) => ({
      key,
      count: rows.filter(({ admitted_at }) => admitted_at < dated(first.began) + WINDOW_MS).length,
    }));
    const reached = admitted.filter(({ count }) => count >= TIGHT.rpm_limit);
    return verdict(
      `${reached.length} limits of ${TIGHT.rpm_limit} calls reached`,
      reached.map(
        ({ key, count }) => count > TIGHT.rpm_limit && `${key.user_id} made ${count} calls in its first window`,
      ),
      reached.length === 0 && "no limit was reached",
    );
  },
};

export const PLATFORM_CHECKS = {
  "The platform's budget is overshot by less than one call"({ rows }) {
    const periods = spentPeriods(rows);
    const most = PLATFORM_BUDGET.max_budget * 1e9 + costOf("dear");
    return verdict(
      `${periods.length} periods of $${PLATFORM_BUDGET.max_budget} spent`,
      periods.map(({ spend, until }) => spend >= most && `$${spend / 1e9} were spent in the period before ${until}`),
      periods.length === 0 && "it was never spent",
    );
  },
};
