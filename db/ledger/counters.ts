import { isNear } from "../../shared/clock.js";
import type { Admission, Quota, Refusal } from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import { RATE_LIMITS, type Limits, type RateLimit } from "../../shared/limits.js";
import { greatest, type Nanos } from "../../shared/money.js";
import { periodAt } from "../../shared/period.js";
import type { AdmissionEntry } from "./driver.js";

export const WINDOW_MS = 60_000;

/** These count within a window that begins with its first call. */
export const WINDOW_COUNTERS = ["window_requests", "window_tokens"] as const;
/** What calls change in an account, but for money. */
export const TRAFFIC_COUNTERS = ["open_calls", "window_start", ...WINDOW_COUNTERS] as const;
type TrafficCounter = (typeof TRAFFIC_COUNTERS)[number];

/** The counter that each limit on traffic bounds. Both ledgers enforce what this table says. */
export const METERS: Record<RateLimit, TrafficCounter> = {
  rpm_limit: "window_requests",
  tpm_limit: "window_tokens",
  max_parallel_requests: "open_calls",
};

/** One account, as admission sees it. Its budget includes a raise that is in force. `spend` and `held` are those of the period that holds the present. */
export interface Counters extends Pick<Limits, "max_budget" | RateLimit>, Record<TrafficCounter, number> {
  version: number;
  spend: Nanos;
  held: Nanos;
  period_end: number | null;
}

export interface PeriodCounters extends Counters, Pick<Limits, "budget_duration"> {
  period_start: number;
}

/** The columns of `Counters`. Money is read as text, since a number can't hold all of it. */
export const MONEY_COLUMNS = ["max_budget", "spend", "held"] as const;
export const NUMBER_COLUMNS = ["version", "period_end", ...RATE_LIMITS, ...TRAFFIC_COUNTERS] as const;

/** An account's `max_budget` at a time, both in SQL. The ledgers read this, and know nothing more of a raise. */
export const budgetInForce = (time: string): string =>
  `(max_budget + case when temp_budget_expiry > ${time} then temp_budget_increase else 0 end)`;

export const NO_TRAFFIC = Object.fromEntries(TRAFFIC_COUNTERS.map((name) => [name, 0])) as Record<TrafficCounter, 0>;

export const isWindowed = (counter: string): boolean => WINDOW_COUNTERS.some((one) => one === counter);

interface BindingLevel {
  level: Level;
  account: Counters;
}

/** What the end of one call, or a posting, does to the counters of an account. */
export interface CounterChange {
  admitted_at: number;
  spend: Nanos;
  held: Nanos;
  open_calls: number;
  requests: number;
  tokens: number;
}

/** No call is admitted before the start of an account's period or window, unless a wrong clock put that far ahead. */
export function timeFor(accounts: Iterable<PeriodCounters>, earliest: number): number {
  let now = earliest;
  for (const { period_start, window_start } of accounts) {
    if (period_start > now && isNear(period_start, earliest)) now = period_start;
    if (window_start > now && isNear(window_start, earliest)) now = window_start;
  }
  return now;
}

/**
 * No job resets a budget: whoever next reads an account whose period has ended does. One whose period is in the future
 * comes back to the present, and keeps its spend until that is recounted.
 */
export function enterPeriod(account: PeriodCounters, now: number): "began" | "came back" | undefined {
  account.window_start = Math.min(account.window_start, now);
  const isAhead = account.period_start > now;
  if (account.budget_duration === null || (!isAhead && now < (account.period_end ?? 0))) return undefined;
  const { start, end } = periodAt(account.budget_duration, now);
  // A period that the first release began may have ended within this one, and its calls stay its own.
  const period_start = isAhead ? start : Math.max(start, account.period_end ?? 0);
  Object.assign(account, { period_start, period_end: end }, !isAhead && { spend: 0n, held: 0n });
  return isAhead ? "came back" : "began";
}

/** A call belongs to the period and the window of its admission, and leaves later ones alone. */
export function applyChange(account: PeriodCounters, change: CounterChange): void {
  account.open_calls = Math.max(0, account.open_calls + change.open_calls);
  if (change.admitted_at >= account.window_start) {
    account.window_requests = Math.max(0, account.window_requests + change.requests);
    account.window_tokens = Math.max(0, account.window_tokens + change.tokens);
  }
  if (change.admitted_at < account.period_start) return;
  account.spend = greatest(0n, account.spend + change.spend);
  account.held = greatest(0n, account.held + change.held);
}

/** A window begins with the first call that finds none. */
export function enterWindow(account: Counters, now: number): void {
  if (inWindow(account, now)) return;
  account.window_start = now;
  for (const counter of WINDOW_COUNTERS) account[counter] = 0;
}

export function countCall(account: Counters, hold: Nanos, now: number): void {
  enterWindow(account, now);
  account.window_requests++;
  account.open_calls++;
  account.held += hold;
}

/** Decides one call, and counts it in every one of its accounts if it is admitted. A refusal changes nothing. */
export function decideAdmission(
  entry: Pick<AdmissionEntry, "levels" | "hold" | "confirms">,
  find: (id: string) => Counters | undefined,
  now: number,
): Admission {
  if (entry.confirms && find(entry.confirms.id)?.version !== entry.confirms.version) return { outcome: "stale" };
  const counted: Counters[] = [];
  const bounds: BindingLevel[] = [];
  for (const { level, account_id, version, binds } of entry.levels) {
    const account = find(account_id);
    if (!account || (version !== null && account.version !== version)) return { outcome: "stale", account_id };
    counted.push(account);
    if (binds) bounds.push({ level, account });
  }

  const refusal = refusalOf(bounds, entry.hold, now);
  if (refusal) return { outcome: "refused", now, refusal };

  for (const account of counted) countCall(account, entry.hold ?? 0n, now);
  return { outcome: "admitted", now, quotas: quotasOf(bounds, now) };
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
    for (const limit of RATE_LIMITS) {
      const value = account[limit];
      if (value === null) continue;
      const remaining = Math.max(0, value - usedOf(account, limit, now));
      quotas.push({ level, limit, value, remaining, resets_at: resetOf(account, limit, now) });
    }
  }
  return quotas;
}

export function usedOf(account: Counters, limit: RateLimit, now: number): number {
  return isWindowed(METERS[limit]) && !inWindow(account, now) ? 0 : account[METERS[limit]];
}

export function resetOf(account: Counters, limit: RateLimit, now: number): number | null {
  return isWindowed(METERS[limit]) && inWindow(account, now) ? account.window_start + WINDOW_MS : null;
}

function inWindow(account: Counters, now: number): boolean {
  return now < account.window_start + WINDOW_MS;
}
