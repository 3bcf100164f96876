/** The rows of calls that have ended, and the daily sums that follow from them. */
import type { Database, Statement } from "better-sqlite3";
import { TOKENS } from "../../../shared/ledger.js";
import { DAY_MS } from "../../../shared/period.js";
import {
  ADMITTED,
  CALL_ERROR,
  HOLDER_COLUMNS,
  LINE,
  PLATFORM_ACCOUNT,
  SETTLED,
  SHARED_ACCOUNTS,
  SUMS,
  TAGGED_COLUMNS,
  TOTAL_SUMS,
} from "../columns.js";
import type { AdmittedColumns, SettledColumns } from "../driver.js";
import { marks, prepare } from "./prepare.js";

/** One call's cost is bounded far below 2^53, so a number holds it exactly. */
export type JournalOutcome = Omit<SettledColumns, "cost"> & { cost: number };

export interface EndedCall {
  call: AdmittedColumns;
  admitted_at: number;
  ended_at: number;
  outcome: JournalOutcome;
}

/** By day, and then by account. */
type Totals = Map<number, Map<string, { cost: bigint; requests: number }>>;

const STORED = [...ADMITTED, ...SETTLED, "admitted_at", "ended_at", "estimated", "abandoned"];

const adding = (columns: string[]): string =>
  `on conflict do update set ${columns.map((column) => `${column} = ${column} + excluded.${column}`).join()}`;

/** `or rollback` spares SQLite the journal from which it could undo one such statement alone. */
function linesOf(table: string, copied: string[], sign: "+" | "-", rows: string): string {
  return `insert or rollback into ${table} (${LINE.join()}, ${copied.join()}, day, model, provider, ${SUMS.join()})
    select ${LINE.join()}, ${copied.join()}, admitted_at / ${DAY_MS} * ${DAY_MS}, coalesce(model, ''), coalesce(provider, ''),
      ${["cost", "1", "(status = 'failure')", "(client_disconnected is true)", ...TOKENS].map((value) => sign + value).join()}
    from calls where ${rows} ${adding(SUMS)}`;
}

export class History {
  readonly #addCall: Statement;
  readonly #addError: Statement;
  readonly #deleteCall: Statement;
  readonly #addTotal: Statement;
  readonly #addLines: Statement[];
  readonly #removeLines: Statement[];

  constructor(connection: Database) {
    const lines = (sign: "+" | "-", rows: string): Statement[] => [
      prepare(connection, linesOf("daily_usage", HOLDER_COLUMNS, sign, rows)),
      prepare(
        connection,
        linesOf("daily_tags", [...TAGGED_COLUMNS, "tag_set"], sign, `${rows} and tag_set is not null`),
      ),
    ];
    this.#addLines = lines("+", "rowid >= ?");
    this.#removeLines = lines("-", "id = ?");
    // A row that the table refused would keep the whole journal from it for ever.
    this.#addCall = prepare(
      connection,
      `insert or ignore into calls (${STORED.join()}) values (${marks(STORED.length)})`,
    );
    this.#addError = prepare(
      connection,
      `update calls set (${CALL_ERROR.join()}) = (${marks(CALL_ERROR.length)}) where rowid = ?`,
    );
    this.#deleteCall = prepare(connection, "delete from calls where id = ?");
    this.#addTotal = prepare(
      connection,
      `insert into daily_totals (account_id, day, cost, requests) values (?, ?, ?, ?) ${adding(TOTAL_SUMS)}`,
    );
  }

  add(ended: EndedCall[]): void {
    const totals: Totals = new Map();
    let firstRow: number | bigint | undefined;
    for (const { call, admitted_at, ended_at, outcome } of ended) {
      const values: unknown[] = [];
      for (const column of ADMITTED) values.push(call[column]);
      for (const column of SETTLED) values.push(outcome[column]);
      values.push(admitted_at, ended_at, Number(outcome.estimated), Number(outcome.abandoned));
      const { changes, lastInsertRowid: row } = this.#addCall.run(...values);
      if (changes === 0) continue;
      firstRow ??= row;
      const { error } = outcome;
      if (error) this.#addError.run(error.provider_status, error.error_type, Number(error.client_disconnected), row);
      addTo(totals, call, admitted_at, BigInt(outcome.cost), 1);
    }
    if (firstRow !== undefined) for (const lines of this.#addLines) lines.run(firstRow);
    this.#store(totals);
  }

  remove(call: AdmittedColumns, admitted_at: number, cost: number): void {
    for (const lines of this.#removeLines) lines.run(call.id);
    this.#deleteCall.run(call.id);
    this.#store(addTo(new Map(), call, admitted_at, BigInt(-cost), -1));
  }

  #store(totals: Totals): void {
    for (const [day, accounts] of totals) {
      for (const [account, { cost, requests }] of accounts) this.#addTotal.run(account, day, cost, requests);
    }
  }
}

/** The call's accounts of these levels, those that have no column of their own, and the platform's. */
export function accountsOf(call: AdmittedColumns, columns: typeof SHARED_ACCOUNTS): string[] {
  const accounts: string[] = [];
  for (const column of columns) {
    const account = call[column];
    if (account !== null) accounts.push(account);
  }
  if (call.other_accounts !== null) accounts.push(...call.other_accounts.split(" "));
  accounts.push(PLATFORM_ACCOUNT);
  return accounts;
}

function addTo(totals: Totals, call: AdmittedColumns, admitted_at: number, cost: bigint, requests: number): Totals {
  const day = admitted_at - (admitted_at % DAY_MS);
  const accounts = totals.get(day) ?? new Map<string, { cost: bigint; requests: number }>();
  for (const account of accountsOf(call, SHARED_ACCOUNTS)) {
    const total = accounts.get(account);
    if (!total) accounts.set(account, { cost, requests });
    else [total.cost, total.requests] = [total.cost + cost, total.requests + requests];
  }
  return totals.set(day, accounts);
}
