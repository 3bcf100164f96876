import type { Database, Statement } from "better-sqlite3";
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import type { Level } from "../../../shared/levels.js";
import type { Limits } from "../../../shared/limits.js";
import type { Nanos } from "../../../shared/money.js";
import { nanosOrNull } from "../../row-codec.js";
import {
  applyChange,
  budgetInForce,
  enterPeriod,
  MONEY_COLUMNS,
  NUMBER_COLUMNS,
  timeFor,
  TRAFFIC_COUNTERS,
  type PeriodCounters,
} from "../counters.js";
import type { CallChange } from "./calls.js";
import { prepare } from "./prepare.js";

const MOST_REMEMBERED = 20_000;
const LARGEST = 2n ** 63n - 1n;

interface CachedAccount extends PeriodCounters, Pick<Limits, "soft_budget"> {
  id: string;
  rowid: number;
  level: Level;
  alerted_budget: Nanos | null;
  /** Its `max_budget` is one of these two, by the time. */
  raised_budget: Nanos | null;
  lasting_budget: Nanos | null;
  temp_budget_expiry: number | null;
  /** It has changes that its row lacks. */
  isEdited: boolean;
}

const MONEY = [...MONEY_COLUMNS, "soft_budget", "alerted_budget", "raised_budget", "lasting_budget"] as const;
const AS_STORED = ["rowid", "level", "budget_duration", "period_start", "temp_budget_expiry", ...NUMBER_COLUMNS];
const COMPUTED: Record<string, string> = { raised_budget: budgetInForce("0"), lasting_budget: "max_budget" };
const BLANK = {
  ...Object.fromEntries<unknown>([...AS_STORED, ...MONEY].map((column) => [column, null])),
  id: "",
  isEdited: false,
};
const SAVED = ["spend", "held", "period_start", "period_end", "alerted_budget", ...TRAFFIC_COUNTERS] as const;
/** A trigger lists any other change in `changed_accounts`. */
const BY_LEDGER = "saves = coalesce(saves, 0) + 1 where rowid = ?";

/** Accounts, remembered from batch to batch with what the journal adds to their rows. */
export class AccountCache {
  readonly #accounts = new Map<string, CachedAccount>();
  readonly #edited = new Map<string, CachedAccount>();
  readonly #select: Statement<unknown[], unknown[]>;
  readonly #update: Statement;
  readonly #markForRecount: Statement;

  constructor(connection: Database) {
    const sqlOf = (column: string): string => COMPUTED[column] ?? column;
    const columns = [...AS_STORED.map(sqlOf), ...MONEY.map((column) => `cast(${sqlOf(column)} as text)`)];
    this.#select = prepare<unknown[]>(connection, `select ${columns.join()} from accounts where id = ?`).raw();
    this.#update = prepare(connection, `update or rollback accounts set ${SAVED.join(" = ?, ")} = ?, ${BY_LEDGER}`);
    this.#markForRecount = prepare(connection, `update accounts set needs_recount = true, ${BY_LEDGER}`);
  }

  /** Loads the accounts of a batch's calls, and returns its time. */
  load(idsOfCalls: string[][], earliest: number): number {
    if (this.#accounts.size > MOST_REMEMBERED && this.#edited.size === 0) this.forget();
    const loaded: CachedAccount[] = [];
    for (const ids of idsOfCalls) {
      for (const id of ids) {
        const account = this.find(id) ?? this.#read(id);
        if (account) loaded.push(account);
      }
    }
    const now = timeFor(loaded, earliest);
    for (const account of loaded) {
      account.max_budget =
        (account.temp_budget_expiry ?? 0) > earliest ? account.raised_budget : account.lasting_budget;
      const period = enterPeriod(account, now);
      if (!period) continue;
      account.alerted_budget = null;
      this.noteEdit(account);
      if (period === "came back") this.#markForRecount.run(account.rowid);
    }
    return now;
  }

  readonly find = (id: string): CachedAccount | undefined => this.#accounts.get(id);

  /** To be called after a change. One that the next flush could not save must not get into the journal. */
  noteEdit(account: CachedAccount | undefined): void {
    if (!account) return;
    if (account.spend > LARGEST || account.held > LARGEST) throw new RangeError("An amount is too large to store.");
    if (!account.isEdited) this.#edited.set(account.id, account);
    account.isEdited = true;
  }

  post(change: CallChange): void {
    for (const id of change.accounts) {
      const account = this.find(id);
      if (account) applyChange(account, change);
      this.noteEdit(account);
    }
  }

  /** Those that have fallen due with this change. */
  takeAlerts({ accounts, call, spend: cost, admitted_at }: CallChange): SoftBudgetAlert[] {
    const alerts: SoftBudgetAlert[] = [];
    for (const id of cost > 0n ? accounts : []) {
      const account = this.find(id);
      if (!account || account.soft_budget === null || admitted_at < account.period_start) continue;
      const { level, spend, soft_budget, max_budget, period_end: resets_at } = account;
      if (soft_budget === account.alerted_budget || spend < soft_budget) continue;
      account.alerted_budget = soft_budget;
      const { key_id, user_id, team_id, organization_id, end_user } = call;
      const holders = { key_id, user_id, team_id, organization_id, end_user };
      alerts.push({ level, spend, soft_budget, max_budget, resets_at, ...holders });
    }
    return alerts;
  }

  flush(): void {
    for (const account of this.#edited.values()) {
      this.#update.run(...SAVED.map((column) => account[column]), account.rowid);
      account.isEdited = false;
    }
    this.#edited.clear();
  }

  /** What is left agrees with the table, if no others have changed there. */
  forgetEditedAnd(changed: string[]): void {
    for (const id of [...this.#edited.keys(), ...changed]) this.#accounts.delete(id);
    this.#edited.clear();
  }

  forget(): void {
    this.#accounts.clear();
    this.#edited.clear();
  }

  #read(id: string): CachedAccount | undefined {
    const row = this.#select.get(id);
    if (!row) return undefined;
    // The driver would take as long to make an object of the row as to read it.
    const account: Record<string, unknown> = { ...BLANK, id };
    AS_STORED.forEach((column, index) => (account[column] = row[index]));
    MONEY.forEach((column, index) => (account[column] = nanosOrNull(row[AS_STORED.length + index] as string | null)));
    return this.#accounts.set(id, account as unknown as CachedAccount).get(id);
  }
}
