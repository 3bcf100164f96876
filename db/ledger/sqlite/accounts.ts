import type { Database } from "better-sqlite3";
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import type { Level } from "../../../shared/levels.js";
import type { Nanos } from "../../../shared/money.js";
import { periodAt } from "../../../shared/period.js";
import { countersOf, type CounterRow, type Counters } from "../counters.js";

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

interface CachedAccount {
  rowid: number;
  counters: Counters;
  level: Level;
  budget_duration: string | null;
  period_start: number;
  soft_budget: string | null;
  alerted_budget: string | null;
}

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
  const select = connection
    .prepare<[string], CounterRow>(
      `select id, version, cast(max_budget as text), rpm_limit, tpm_limit, max_parallel_requests,
        cast(spend as text), cast(held as text), period_end, open_calls, window_start, window_requests, window_tokens,
        level, budget_duration, period_start, cast(soft_budget as text), cast(alerted_budget as text), rowid
      from accounts where id = ?`,
    )
    .raw();
  const update = connection.prepare(
    `update accounts set spend = ?, held = ?, period_start = ?, period_end = ?, open_calls = ?,
      window_start = ?, window_requests = ?, window_tokens = ?, alerted_budget = ? where rowid = ?`,
  );

  function read(id: string): CachedAccount | undefined {
    const row = select.get(id);
    return row && accounts.set(id, accountOf(row)).get(id);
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
      find: (id) => accounts.get(id)?.counters,
      post: (change) =>
        change.accounts.map((id) => post(accounts.get(id), change)).filter((alert) => alert !== undefined),
      save(id) {
        const account = accounts.get(id);
        if (!account) return;
        const { rowid, period_start, alerted_budget } = account;
        const { spend, held, period_end, open_calls, window_start, window_requests, window_tokens } = account.counters;
        update.run(
          spend,
          held,
          period_start,
          period_end,
          open_calls,
          window_start,
          window_requests,
          window_tokens,
          alerted_budget,
          rowid,
        );
      },
    };
  }

  return { load, forget: () => accounts.clear() };
}

function accountOf(row: CounterRow): CachedAccount {
  const rest = row.slice(13) as [Level, string | null, number, string | null, string | null, number];
  const [level, budget_duration, period_start, soft_budget, alerted_budget, rowid] = rest;
  return { rowid, counters: countersOf(row), level, budget_duration, period_start, soft_budget, alerted_budget };
}

function enterPeriod(account: CachedAccount, now: number): void {
  if (account.budget_duration === null || now < (account.counters.period_end ?? 0)) return;
  const { start, end } = periodAt(account.budget_duration, now);
  Object.assign(account, { period_start: start, alerted_budget: null });
  Object.assign(account.counters, { period_end: end, spend: 0n, held: 0n });
}

/** A call belongs to the period and the window of its admission, and leaves later ones alone. */
function post(account: CachedAccount | undefined, change: CounterChange): AccountAlert | undefined {
  if (!account) return undefined;
  const { counters } = account;
  counters.open_calls = Math.max(0, counters.open_calls + change.open_calls);
  if (change.admitted_at >= counters.window_start) {
    counters.window_requests = Math.max(0, counters.window_requests + change.requests);
    counters.window_tokens += change.tokens;
  }
  if (change.admitted_at < account.period_start) return undefined;
  counters.spend = atLeastZero(counters.spend + change.spend);
  counters.held = atLeastZero(counters.held + change.held);
  return change.spend > 0n ? alertIfDue(account) : undefined;
}

function alertIfDue(account: CachedAccount): AccountAlert | undefined {
  if (account.soft_budget === null || account.soft_budget === account.alerted_budget) return undefined;
  const { spend, max_budget, period_end: resets_at } = account.counters;
  const soft_budget = BigInt(account.soft_budget);
  if (spend < soft_budget) return undefined;
  account.alerted_budget = account.soft_budget;
  return { level: account.level, spend, soft_budget, max_budget, resets_at };
}

function atLeastZero(amount: Nanos): Nanos {
  return amount < 0n ? 0n : amount;
}
