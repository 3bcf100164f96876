import type { Database, Statement } from "better-sqlite3";
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import type { Level } from "../../../shared/levels.js";
import type { Limits } from "../../../shared/limits.js";
import { greatest, type Nanos } from "../../../shared/money.js";
import { nanosOrNull } from "../../row-codec.js";
import { enterPeriod, MONEY_COLUMNS, NUMBER_COLUMNS, TRAFFIC_COUNTERS, type PeriodCounters } from "../counters.js";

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

interface CachedAccount extends PeriodCounters, Pick<Limits, "soft_budget"> {
  rowid: number;
  level: Level;
  alerted_budget: Nanos | null;
}

const MONEY = [...MONEY_COLUMNS, "soft_budget", "alerted_budget"] as const;
const AS_STORED = ["rowid", "level", "budget_duration", "period_start", ...NUMBER_COLUMNS];
const BLANK = Object.fromEntries<unknown>([...AS_STORED, ...MONEY].map((column) => [column, null]));
const SAVED = ["spend", "held", "period_start", "period_end", "alerted_budget", ...TRAFFIC_COUNTERS] as const;

/** Accounts are remembered from batch to batch, for as long as no other connection commits anything. */
export class AccountCache {
  readonly #accounts = new Map<string, CachedAccount>();
  readonly #dataVersion: Statement<[], number>;
  readonly #select: Statement<[string], unknown[]>;
  readonly #update: Statement;
  #rememberedAt: number | undefined;

  constructor(connection: Database) {
    this.#dataVersion = connection.prepare<[], number>("pragma data_version").pluck();
    const columns = [...AS_STORED, ...MONEY.map((column) => `cast(${column} as text)`)];
    this.#select = connection.prepare<[string], unknown[]>(`select ${columns.join()} from accounts where id = ?`).raw();
    this.#update = connection.prepare(`update accounts set ${SAVED.join(" = ?, ")} = ? where rowid = ?`);
  }

  /** Loads the accounts of a batch, and returns its time, which is not before the start of any of their periods. */
  load(ids: Set<string>, earliest: number): number {
    const version = this.#dataVersion.get();
    if (version !== this.#rememberedAt || this.#accounts.size > MOST_REMEMBERED) this.forget();
    this.#rememberedAt = version;
    const loaded = [...ids].map((id) => this.find(id) ?? this.#read(id)).filter((account) => account !== undefined);
    const now = loaded.reduce((latest, account) => Math.max(latest, account.period_start), earliest);
    for (const account of loaded) if (enterPeriod(account, now)) account.alerted_budget = null;
    return now;
  }

  readonly find = (id: string): CachedAccount | undefined => this.#accounts.get(id);

  /** Returns the alerts that fall due. */
  post(change: CounterChange): AccountAlert[] {
    return change.accounts.map((id) => post(this.find(id), change)).filter((alert) => alert !== undefined);
  }

  save(id: string): void {
    const account = this.find(id);
    if (account) this.#update.run(...SAVED.map((column) => account[column]), account.rowid);
  }

  /** To be called when a batch is rolled back, since what is remembered then has changes that the table lacks. */
  forget(): void {
    this.#accounts.clear();
  }

  #read(id: string): CachedAccount | undefined {
    const row = this.#select.get(id);
    if (!row) return undefined;
    // The driver would take as long to make an object of the row as to read it.
    const account = { ...BLANK };
    AS_STORED.forEach((column, index) => (account[column] = row[index]));
    MONEY.forEach((column, index) => (account[column] = nanosOrNull(row[AS_STORED.length + index] as string | null)));
    return this.#accounts.set(id, account as unknown as CachedAccount).get(id);
  }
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
  account.spend = greatest(0n, account.spend + change.spend);
  account.held = greatest(0n, account.held + change.held);
  return change.spend > 0n ? alertIfDue(account) : undefined;
}

function alertIfDue(account: CachedAccount): AccountAlert | undefined {
  const { level, spend, soft_budget, max_budget, period_end: resets_at } = account;
  if (soft_budget === null || soft_budget === account.alerted_budget || spend < soft_budget) return undefined;
  account.alerted_budget = soft_budget;
  return { level, spend, soft_budget, max_budget, resets_at };
}
