import type { Admission, Quota, Refusal } from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import type { RateLimit } from "../../shared/limits.js";
import type { Nanos } from "../../shared/money.js";
import type { AdmissionEntry } from "./driver.js";

const WINDOW_MS = 60_000;

/** One account, as admission sees it. `spend` and `held` are those of the period that holds the present. */
export interface Counters {
  id: string;
  version: number;
  max_budget: Nanos | null;
  rpm_limit: number | null;
  tpm_limit: number | null;
  max_parallel_requests: number | null;
  spend: Nanos;
  held: Nanos;
  period_end: number | null;
  open_calls: number;
  window_start: number;
  window_requests: number;
  window_tokens: number;
}

/** The columns of `Counters` in order, with money as text, since a number can't hold all of it. */
export type CounterRow = [
  id: string,
  version: number,
  max_budget: string | null,
  rpm_limit: number | null,
  tpm_limit: number | null,
  max_parallel_requests: number | null,
  spend: string,
  held: string,
  period_end: number | null,
  open_calls: number,
  window_start: number,
  window_requests: number,
  window_tokens: number,
  ...more: unknown[],
];

export function countersOf(row: CounterRow): Counters {
  return {
    id: row[0],
    version: row[1],
    max_budget: row[2] === null ? null : BigInt(row[2]),
    rpm_limit: row[3],
    tpm_limit: row[4],
    max_parallel_requests: row[5],
    spend: BigInt(row[6]),
    held: BigInt(row[7]),
    period_end: row[8],
    open_calls: row[9],
    window_start: row[10],
    window_requests: row[11],
    window_tokens: row[12],
  };
}

interface BindingLevel {
  level: Level;
  account: Counters;
}

/** Decides one call, and counts it in every one of its accounts if it is admitted. A refusal changes nothing. */
export function decideAdmission(
  entry: Pick<AdmissionEntry, "levels" | "hold">,
  find: (id: string) => Counters | undefined,
  now: number,
): Admission {
  const counted: Counters[] = [];
  const bounds: BindingLevel[] = [];
  for (const { level, account_id, version, binds } of entry.levels) {
    const account = find(account_id);
    if (!account || (version !== null && account.version !== version)) return { outcome: "stale" };
    counted.push(account);
    if (binds) bounds.push({ level, account });
  }

  const refusal = refusalOf(bounds, entry.hold, now);
  if (refusal) return { outcome: "refused", now, refusal };

  for (const account of counted) {
    if (!inWindow(account, now)) Object.assign(account, { window_start: now, window_requests: 0, window_tokens: 0 });
    account.window_requests++;
    account.open_calls++;
    account.held += entry.hold ?? 0n;
  }
  return { outcome: "admitted", now, quotas: quotasOf(bounds, now) };
}

/** The answer to a call that was admitted before. */
export function repeated(now: number): Admission {
  return { outcome: "admitted", now, quotas: [] };
}

/** The obstacle that lasts longest comes first, so that a caller is never told to retry in vain. */
function refusalOf(bounds: BindingLevel[], hold: Nanos | null, now: number): Refusal | undefined {
  let holds: Refusal | undefined;
  for (const { level, account } of hold === 0n ? [] : bounds) {
    const { max_budget, spend, held, period_end: resets_at } = account;
    if (max_budget === null) continue;
    if (hold === null) return { cause: "no_price", level };
    if (spend >= max_budget) return { cause: "budget", level, max_budget, spend, resets_at };
    if (spend + held >= max_budget) holds ??= { cause: "holds", level, max_budget, spend, held, resets_at };
  }
  const [spent] = quotasOf(bounds, now)
    .filter((quota) => quota.remaining === 0)
    .sort((a, b) => (b.resets_at ?? 0) - (a.resets_at ?? 0));
  if (!spent) return holds;
  return { cause: "rate", level: spent.level, limit: spent.limit, value: spent.value, resets_at: spent.resets_at };
}

function quotasOf(bounds: BindingLevel[], now: number): Quota[] {
  const quotas: Quota[] = [];
  for (const { level, account } of bounds) {
    const add = (limit: RateLimit, used: number, resets_at: number | null): void => {
      const value = account[limit];
      if (value !== null) quotas.push({ level, limit, value, remaining: Math.max(0, value - used), resets_at });
    };
    const open = inWindow(account, now);
    const windowEnd = open ? account.window_start + WINDOW_MS : null;
    add("rpm_limit", open ? account.window_requests : 0, windowEnd);
    add("tpm_limit", open ? account.window_tokens : 0, windowEnd);
    add("max_parallel_requests", account.open_calls, null);
  }
  return quotas;
}

function inWindow(account: Counters, now: number): boolean {
  return now < account.window_start + WINDOW_MS;
}
