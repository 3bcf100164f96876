/** The calls that have begun or ended since the last flush. One that has done both never gets a row in `open_calls`. */
import type { Database, Statement } from "better-sqlite3";
import type { StoredState } from "../../../shared/ledger.js";
import { ADMITTED, KNOWN, PAYER_ACCOUNTS } from "../columns.js";
import type { CounterChange } from "../counters.js";
import type { AdmittedColumns, CallEnding, OpenCallColumns } from "../driver.js";
import { accountsOf, History, type EndedCall, type JournalOutcome } from "./history.js";
import { marks, prepare } from "./prepare.js";

const OPENED = [...ADMITTED, "hold", ...KNOWN] as const;

/** As the journal has it. */
export interface JournalEnding extends Pick<CallEnding, "id" | "stored"> {
  outcome: JournalOutcome | null;
  unrated_tokens: number;
}

export interface CallChange extends CounterChange {
  call: AdmittedColumns;
  accounts: string[];
}

interface OpenCall {
  call: OpenCallColumns;
  admitted_at: number;
  lease: string;
}

/** What the accounts count of a call so far: its hold, or else what it was charged when it was abandoned. */
interface CountedCall {
  call: AdmittedColumns;
  admitted_at: number;
  hold?: number;
  cost?: number;
  tokens?: number;
}

export function journaled({ id, outcome, unrated_tokens = 0, stored }: CallEnding): JournalEnding {
  return { id, outcome: outcome && { ...outcome, cost: Number(outcome.cost) }, unrated_tokens, stored };
}

export class PendingCalls {
  /** A table has been changed ahead of the flush, which must therefore come in the same transaction. */
  needsFlush = false;
  readonly #history: History;
  readonly #findOpen: Statement<unknown[], string>;
  readonly #findAbandoned: Statement<unknown[], string>;
  readonly #addOpen: Statement;
  readonly #deleteOpen: Statement;
  readonly #addStored: Statement;
  #opened = new Map<string, OpenCall>();
  /** The ids of the ended calls that have a row in `open_calls`. */
  #closed = new Set<string>();
  #ended: EndedCall[] = [];
  #stored: (StoredState & { created_at: number })[] = [];

  constructor(connection: Database) {
    this.#history = new History(connection);
    // The driver takes much longer to make an object of a row than JSON does.
    const call = `'call', json_object(${ADMITTED.map((column) => `'${column}', ${column}`).join()})`;
    const find = (amounts: string, rows: string): Statement<unknown[], string> =>
      prepare<string>(
        connection,
        `select json_object(${call}, 'admitted_at', admitted_at, ${amounts}) from ${rows}`,
      ).pluck();
    this.#findOpen = find("'hold', hold", "open_calls where id = ?");
    this.#findAbandoned = find(
      "'cost', cost, 'tokens', prompt_tokens + completion_tokens",
      "calls where id = ? and abandoned",
    );
    this.#addOpen = prepare(
      connection,
      `insert or ignore into open_calls (${OPENED.join()}, admitted_at, lease) values (${marks(OPENED.length + 2)})`,
    );
    this.#deleteOpen = prepare(connection, "delete from open_calls where id = ?");
    this.#addStored = prepare(
      connection,
      "insert into stored_state (id, owner_account, deployment, created_at) values (?, ?, ?, ?) on conflict do nothing",
    );
  }

  /** How many rows a flush would write. */
  get size(): number {
    return this.#opened.size + this.#ended.length + this.#stored.length;
  }

  open(call: OpenCallColumns, admitted_at: number, lease: string): void {
    this.#opened.set(call.id, { call, admitted_at, lease });
  }

  /** Ends a call that is open, replaces the end of an abandoned one, and ignores any other. */
  end({ id, outcome, unrated_tokens, stored }: JournalEnding, now: number): CallChange | undefined {
    const counted = this.#takeOpen(id) ?? (outcome?.abandoned ? undefined : this.#takeAbandoned(id));
    if (!counted) return undefined;
    const { call, admitted_at, hold, cost = 0, tokens = 0 } = counted;
    if (outcome) this.#ended.push({ call, admitted_at, ended_at: Math.max(now, admitted_at), outcome });
    for (const state of stored) this.#stored.push({ ...state, created_at: now });
    return {
      call,
      accounts: accountsOf(call, PAYER_ACCOUNTS),
      admitted_at,
      spend: BigInt((outcome?.cost ?? 0) - cost),
      held: BigInt(-(hold ?? 0)),
      open_calls: hold === undefined ? 0 : -1,
      requests: outcome ? 0 : -1,
      tokens: (outcome ? outcome.prompt_tokens + outcome.completion_tokens : 0) - tokens - unrated_tokens,
    };
  }

  flush(): void {
    for (const id of this.#closed) this.#deleteOpen.run(id);
    for (const { call, admitted_at, lease } of this.#opened.values()) {
      this.#addOpen.run(...OPENED.map((column) => call[column]), admitted_at, lease);
    }
    this.#history.add(this.#ended);
    for (const { id, owner_account, deployment, created_at } of this.#stored) {
      this.#addStored.run(id, owner_account, deployment, created_at);
    }
    this.forget();
  }

  forget(): void {
    this.#opened = new Map();
    this.#closed = new Set();
    this.#ended = [];
    this.#stored = [];
    this.needsFlush = false;
  }

  #takeOpen(id: string): CountedCall | undefined {
    const opened = this.#opened.get(id);
    if (opened && this.#opened.delete(id))
      return { call: opened.call, admitted_at: opened.admitted_at, hold: opened.call.hold };
    const row = this.#closed.has(id) ? undefined : this.#findOpen.get(id);
    if (row === undefined) return undefined;
    this.#closed.add(id);
    return JSON.parse(row) as CountedCall;
  }

  /** This is rare, so it works on the tables themselves. */
  #takeAbandoned(id: string): CountedCall | undefined {
    this.flush();
    this.needsFlush = true;
    const row = this.#findAbandoned.get(id);
    if (row === undefined) return undefined;
    const counted = JSON.parse(row) as CountedCall;
    this.#history.remove(counted.call, counted.admitted_at, counted.cost ?? 0);
    return counted;
  }
}
