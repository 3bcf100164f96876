import type { Database } from "better-sqlite3";
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import type { Level } from "../../../shared/levels.js";
import type { Limits } from "../../../shared/limits.js";
import type { Nanos } from "../../../shared/money.js";
import { periodAt } from "../../../shared/period.js";
import { nanosOrNull, type Integer } from "../../integers.js";
import { MONEY_COLUMNS, NUMBER_COLUMNS, TRAFFIC_COUNTERS, type Counters } from "../counters.js";

/** What the end of one call does to the counters of each of its accounts. */
export interface CounterChange {
  call_id: string;
  accounts: string[];
  admitted_at: number;
  spend: Nanos;
  held: Nanos;
  open_calls: number;
  requests: number;
  tokens: number;
}

type AccountAlert = Pick<SoftBudgetAlert, "level" | "spend" | "soft_budget" | "max_budget" | "resets_at">;

const MOST_REMEMBERED = 20_000;

/** The accounts of one batch, each written once. */
export interface BatchAccounts {
  /** The batch's time, which is not before the start of any of their periods. */
  now: number;
  find: (id: string) => Counters | undefined;
  /** Returns the alerts that fall due. */
  post(change: CounterChange): AccountAlert[];
  save(id: string): void;
}

interface CachedAccount extends Counters, Pick<Limits, "soft_budget" | "budget_duration"> {
  rowid: number;
  level: Level;
  period_start: number;
  alerted_budget: Nanos | null;
}

const MONEY = [...MONEY_COLUMNS, "soft_budget", "alerted_budget"] as const;
const SAVED = ["spend", "held", "period_start", "period_end", "alerted_budget", ...TRAFFIC_COUNTERS] as const;

export interface AccountTable {
  load(ids: Set<string>, earliest: number): BatchAccounts;
  /** To be called when a batch is rolled back, since what is remembered then has changes that the table lacks. */
  forget(): void;
}

/** Accounts are remembered from batch to batch, for as long as no other connection commits anything. */
export function prepareAccounts(connection: Database): AccountTable {
  const accounts = new Map<string, CachedAccount>();
  const dataVersion = connection.prepare<[], number>("pragma data_version").pluck();
  let rememberedAt: number | undefined;
  const select = connection.prepare<[string], CachedAccount>(
    `select rowid, level, budget_duration, period_start, ${NUMBER_COLUMNS.join()},
      ${MONEY.map((column) => `cast(${column} as text) as ${column}`).join()}
    from accounts where id = ?`,
  );
  const update = connection.prepare(`update accounts set ${SAVED.join(" = ?, ")} = ? where rowid = ?`);

  function read(id: string): CachedAccount | undefined {
    const row = select.get(id);
    if (!row) return undefined;
    // The amounts are still text.
    const amounts: Record<(typeof MONEY)[number], Integer | null> = row;
    for (const column of MONEY) amounts[column] = nanosOrNull(amounts[column]);
    accounts.set(id, row);
    return row;
  }

  function load(ids: Set<string>, earliest: number): BatchAccounts {
    const version = dataVersion.get();
    if (version !== rememberedAt || accounts.size > MOST_REMEMBERED) accounts.clear();
    rememberedAt = version;
    const loaded = [...ids].map((id) => accounts.get(id) ?? read(id)).filter((account) => account !== undefined);
    const now = loaded.reduce((latest, account) => Math.max(latest, account.period_start), earliest);
    for (const account of loaded) enterPeriod(account, now);

    return {
      now,
      find: (id) => accounts.get(id),
      post: (change) =>
        change.accounts.map((id) => post(accounts.get(id), change)).filter((alert) => alert !== undefined),
      save(id) {
        const account = accounts.get(id);
        if (account) update.run(...SAVED.map((column) => account[column]), account.rowid);
      },
    };
  }

  return { load, forget: () => accounts.clear() };
}

function enterPeriod(account: CachedAccount, now: number): void {
  if (account.budget_duration === null || now < (account.period_end ?? 0)) return;
  const { start, end } = periodAt(account.budget_duration, now);
  Object.assign(account, { period_start: start, period_end: end, spend: 0n, held: 0n, alerted_budget: null });
}

/** A call belongs to the period and the window of its admission, and leaves later ones alone. */
function post(account: CachedAccount | undefined, change: CounterChange): AccountAlert | undefined {
  if (!account) return undefined;
  account.open_calls = Math.max(0, account.open_calls + change.open_calls);
  if (change.admitted_at >= account.window_start) {
    account.window_requests = Math.max(0, account.window_requests + change.requests);
    account.window_tokens += change.tokens;
  }
  if (change.admitted_at < account.period_start) return undefined;
  account.spend = atLeastZero(account.spend + change.spend);
  account.held = atLeastZero(account.held + change.held);
  return change.spend > 0n ? alertIfDue(account) : undefined;
}

function alertIfDue(account: CachedAccount): AccountAlert | undefined {
  const { level, spend, soft_budget, max_budget, period_end: resets_at } = account;
  if (soft_budget === null || soft_budget === account.alerted_budget || spend < soft_budget) return undefined;
  account.alerted_budget = soft_budget;
  return { level, spend, soft_budget, max_budget, resets_at };
}

function atLeastZero(amount: Nanos): Nanos {
  return amount < 0n ? 0n : amount;
}
