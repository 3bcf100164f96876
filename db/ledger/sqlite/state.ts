/**
 * The ledger as one connection knows it: the tables, and in memory what the journal adds to them. A batch is decided on
 * that, and appended to the journal. A flush writes many batches to the tables at once, and empties the journal. Every
 * method runs in a transaction that has the write lock.
 */
import type { Database, Statement } from "better-sqlite3";
import type { SoftBudgetAlert } from "../../../shared/ledger.js";
import { batchTime } from "../clock.js";
import { PAYER_ACCOUNTS } from "../columns.js";
import { countCall, decideAdmission } from "../counters.js";
import type { BatchResult, Instance, LedgerBatch, OpenCallColumns } from "../driver.js";
import { FIRST_RELEASE_LEASES } from "../fleet.js";
import { AccountCache } from "./accounts.js";
import { journaled, PendingCalls, type CallChange } from "./calls.js";
import { accountsOf } from "./history.js";
import { HAS_RECORDS, Journal, type JournalRecord } from "./journal.js";
import { prepare } from "./prepare.js";

/** A flush of so many calls holds the event loop for about 15 ms. */
const MOST_PENDING = 300;
/** When so many accounts have changed at once, all are read again. */
const MOST_CHANGED = 1000;

type StoredMarks = [latest: number, position: number | null, hasChanges: 0 | 1, hasFirstRelease: 0 | 1];

export class LedgerState {
  readonly #accounts: AccountCache;
  readonly #calls: PendingCalls;
  readonly #journal: Journal;
  readonly #marks: Statement<unknown[], StoredMarks>;
  readonly #listChanged: Statement<unknown[], string>;
  readonly #clearChanged: Statement;

  constructor(connection: Database) {
    this.#accounts = new AccountCache(connection);
    this.#calls = new PendingCalls(connection);
    this.#journal = new Journal(connection);
    this.#marks = prepare<StoredMarks>(
      connection,
      `select latest, (select max(position) from ledger_journal), exists (select 1 from changed_accounts),
        exists (select 1 from leases where ${FIRST_RELEASE_LEASES} and expires_at > latest)
      from ledger_clock`,
    ).raw();
    this.#listChanged = prepare<string>(connection, `select id from changed_accounts limit ${MOST_CHANGED}`).pluck();
    this.#clearChanged = prepare(connection, "delete from changed_accounts");
  }

  apply(batch: LedgerBatch, instance: Instance, mayDefer: boolean): BatchResult {
    const { lease } = instance;
    const [latest, position, hasChanges, hasFirstRelease] = this.#readMarks();
    const changed = this.#catchUp(position, hasChanges);
    const ended_at = batchTime(Date.now(), instance.expectedTime(), latest);
    const endings = batch.endings.map(journaled);
    const changes = this.#end({ endings, ended_at });
    const needed = batch.entries.map(({ levels, confirms }) => {
      const ids = levels.map(({ account_id }) => account_id);
      return confirms ? [...ids, confirms.id] : ids;
    });
    const now = this.#accounts.load([...changes.map(({ accounts }) => accounts), ...needed], ended_at);

    const alerts: SoftBudgetAlert[] = [];
    for (const change of changes) {
      this.#accounts.post(change);
      alerts.push(...this.#accounts.takeAlerts(change));
    }
    const admitted: OpenCallColumns[] = [];
    const admissions = batch.entries.map((entry) => {
      const admission = decideAdmission(entry, this.#accounts.find, now);
      if (admission.outcome !== "admitted") return admission;
      for (const { account_id } of entry.levels) this.#accounts.noteEdit(this.#accounts.find(account_id));
      this.#calls.open(entry.call, now, lease);
      admitted.push(entry.call);
      return admission;
    });

    // A record can't tell which alerts have been given, or list every account.
    const isBeyondRecord = alerts.length > 0 || this.#calls.needsFlush || changed?.length === MOST_CHANGED;
    if (endings.length + admitted.length === 0 && !changed && !isBeyondRecord) return { admissions, alerts };
    // The first release knows only the tables.
    if (isBeyondRecord || hasFirstRelease || !mayDefer || this.#calls.size >= MOST_PENDING) this.#flush();
    else this.#journal.append({ lease, ended_at, endings, admitted_at: now, admitted, changed });
    return { admissions, alerts };
  }

  flush(): void {
    const [, position, hasChanges] = this.#readMarks();
    this.#catchUp(position, hasChanges);
    this.#flush();
  }

  /** To be called when a transaction is rolled back, since what is remembered then has changes that were not stored. */
  forget(): void {
    this.#accounts.forget();
    this.#calls.forget();
    this.#journal.forget();
  }

  #flush(): void {
    this.#calls.flush();
    this.#accounts.flush();
    this.#journal.clear();
  }

  #readMarks(): StoredMarks {
    const marks = this.#marks.get();
    if (!marks) throw new Error("The table ledger_clock has lost its row.");
    return marks;
  }

  /** Takes in what other connections have done: their records, and their changes to accounts, which it returns. */
  #catchUp(position: number | null, hasChanges: 0 | 1): string[] | undefined {
    if (this.#journal.isAt(position) && !hasChanges) return undefined;
    const taken = hasChanges ? this.#listChanged.all() : undefined;
    if (taken) this.#clearChanged.run();
    let records = taken?.length === MOST_CHANGED ? undefined : this.#journal.readOn();
    const changed = [...(taken ?? []), ...(records ?? []).flatMap((record) => record.changed ?? [])];
    if (!records) this.forget();
    if (!records || changed.length > 0) {
      this.#accounts.forgetEditedAnd(changed);
      this.#calls.forget();
      records = this.#journal.readAll();
    }
    for (const record of records) this.#replay(record);
    return taken;
  }

  #end({ endings, ended_at }: Pick<JournalRecord, "endings" | "ended_at">): CallChange[] {
    return endings.map((ending) => this.#calls.end(ending, ended_at)).filter((change) => change !== undefined);
  }

  #replay(record: JournalRecord): void {
    const changes = this.#end(record);
    const counted = record.admitted.map((call) => accountsOf(call, PAYER_ACCOUNTS));
    const now = this.#accounts.load([...changes.map(({ accounts }) => accounts), ...counted], record.admitted_at);
    for (const change of changes) this.#accounts.post(change);
    for (const [index, call] of record.admitted.entries()) {
      for (const id of counted[index] ?? []) {
        const account = this.#accounts.find(id);
        if (account) countCall(account, BigInt(call.hold), now);
        this.#accounts.noteEdit(account);
      }
      this.#calls.open(call, now, record.lease);
    }
  }
}

/** For a transaction of any connection that has the write lock, and is about to work on counters or calls. */
export function flushJournal(connection: Database): void {
  if (prepare(connection, HAS_RECORDS).pluck().get()) new LedgerState(connection).flush();
}
