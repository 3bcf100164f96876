/**
 * The batches that the tables don't have yet, in order. Its first row holds no batch: it is left by the last flush, at a
 * random position. So an instance that finds the row which it saw last knows that it has missed only those after it.
 */
import { randomInt } from "node:crypto";
import type { Database, Statement } from "better-sqlite3";
import type { OpenCallColumns } from "../driver.js";
import type { JournalEnding } from "./calls.js";
import { prepare } from "./prepare.js";

/** Later releases must go on reading this. */
export interface JournalRecord {
  lease: string;
  ended_at: number;
  endings: JournalEnding[];
  admitted_at: number;
  admitted: OpenCallColumns[];
  /** The accounts that it took from `changed_accounts`, which other instances must read again too. */
  changed?: string[] | undefined;
}

export const HAS_RECORDS = "select exists (select 1 from ledger_journal where batch is not null)";

export class Journal {
  readonly #from: Statement<unknown[], [position: number, batch: string | null]>;
  readonly #insert: Statement;
  readonly #clear: Statement;
  /** Of the last row that was read or written. */
  #position: number | undefined;

  constructor(connection: Database) {
    const from = "select position, batch from ledger_journal where position >= ? order by position";
    this.#from = prepare<[number, string | null]>(connection, from).raw();
    this.#insert = prepare(connection, "insert into ledger_journal (position, batch) values (?, ?)");
    this.#clear = prepare(connection, "delete from ledger_journal");
  }

  isAt(position: number | null): boolean {
    return position === this.#position;
  }

  /** What other instances have added, or nothing if one has flushed the journal since. */
  readOn(): JournalRecord[] | undefined {
    const rows = this.#position === undefined ? [] : this.#from.all(this.#position);
    return rows.length > 0 && this.isAt(rows[0]?.[0] ?? null) ? this.#take(rows.slice(1)) : undefined;
  }

  readAll(): JournalRecord[] {
    return this.#take(this.#from.all(0));
  }

  append(record: JournalRecord): void {
    this.#position = Number(this.#insert.run(null, JSON.stringify(record)).lastInsertRowid);
  }

  clear(): void {
    this.#clear.run();
    this.#position = randomInt(2 ** 48 - 1);
    this.#insert.run(this.#position, null);
  }

  forget(): void {
    this.#position = undefined;
  }

  #take(rows: [number, string | null][]): JournalRecord[] {
    this.#position = rows.at(-1)?.[0] ?? this.#position;
    return rows.flatMap(([, batch]) => (batch === null ? [] : (JSON.parse(batch) as JournalRecord)));
  }
}
