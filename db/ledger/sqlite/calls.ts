import type { Database, Statement } from "better-sqlite3";
import { TOKENS, type CallHolders } from "../../../shared/ledger.js";
import type { Nanos } from "../../../shared/money.js";
import { DAY_MS } from "../../../shared/period.js";
import {
  ADMITTED,
  CALL_ERROR,
  HOLDER_COLUMNS,
  HOLDER_IDS,
  KNOWN,
  LINE,
  PERSONAL_ACCOUNTS,
  PLATFORM_ACCOUNT,
  SETTLED,
  SHARED_ACCOUNTS,
  SUMS,
  TAGGED_COLUMNS,
  TOTAL_SUMS,
} from "../columns.js";
import type { AdmissionEntry, CallEnding, SettledColumns } from "../driver.js";
import type { CallChange } from "./accounts.js";

const OPENED = [...ADMITTED, "hold", ...KNOWN] as const;

/** One call's amount is bounded far below 2^53, so a number holds it exactly. */
type ChargedCall = [
  personalAccounts: string,
  sharedAccounts: string,
  admitted_at: number,
  amount: number,
  tokens: number,
  hasTags: number,
];

/** The rows of calls, and the daily totals that follow from them. */
export interface CallTables {
  open(entry: AdmissionEntry, lease: string, now: number): void;
  /** Ends the calls that are open, replaces the ends of abandoned ones, and ignores the rest. */
  end(endings: CallEnding[], now: number): CallChange[];
  /** Of a call that has ended. */
  holdersOf(id: string): CallHolders;
}

/**
 * A call's columns are copied from table to table in SQL, since passing text to and from the driver costs the most.
 * `or rollback` spares SQLite the journal from which it could undo one such statement alone.
 */
export function prepareCalls(connection: Database): CallTables {
  const marks = (count: number): string => Array(count).fill("?").join();
  const adding = (columns: string[]): string =>
    `on conflict do update set ${columns.map((column) => `${column} = ${column} + excluded.${column}`).join()}`;
  const lookUp = (amounts: string, rest: string): Statement<[string], ChargedCall> =>
    connection
      .prepare<[string], ChargedCall>(
        `select concat_ws(' ', ${PERSONAL_ACCOUNTS.join()}),
          concat_ws(' ', ${SHARED_ACCOUNTS.join()}, other_accounts, '${PLATFORM_ACCOUNT}'), admitted_at, ${amounts},
          tag_set is not null ${rest}`,
      )
      .raw();

  const findOpen = lookUp("hold, 0", "from open_calls where id = ?");
  const findAbandoned = lookUp("cost, prompt_tokens + completion_tokens", "from calls where id = ? and abandoned");
  const findHolders = connection.prepare<[string], CallHolders>(
    `select ${HOLDER_IDS.join()}, end_user from calls where id = ?`,
  );
  const addOpen = connection.prepare(
    `insert into open_calls (${OPENED.join()}, admitted_at, lease) values (${marks(OPENED.length + 2)})`,
  );
  const reopen = connection.prepare(
    `insert into open_calls (${ADMITTED.join()}, admitted_at, lease, hold)
    select ${ADMITTED.join()}, admitted_at, '', 0 from calls where id = ?`,
  );
  const addCall = connection.prepare(
    `insert or rollback into calls (${ADMITTED.join()}, admitted_at, ${SETTLED.join()}, ended_at, estimated, abandoned)
    select ${ADMITTED.join()}, admitted_at, ${marks(SETTLED.length + 3)} from open_calls where id = ?`,
  );
  const addError = connection.prepare(
    `update calls set (${CALL_ERROR.join()}) = (${marks(CALL_ERROR.length)}) where id = ?`,
  );
  const deleteOpen = connection.prepare("delete from open_calls where id = ?");
  const deleteCall = connection.prepare("delete from calls where id = ?");
  const addStored = connection.prepare(
    "insert into stored_state (id, owner_account, deployment, created_at) values (?, ?, ?, ?) on conflict do nothing",
  );
  const addTotal = connection.prepare(
    `insert into daily_totals (account_id, day, cost, requests) values (?, ?, ?, ?) ${adding(TOTAL_SUMS)}`,
  );
  const lines = (table: string, copied: string[], sign: "+" | "-", rows: string): Statement =>
    connection.prepare(
      `insert or rollback into ${table} (${LINE.join()}, ${copied.join()}, day, model, provider, ${SUMS.join()})
      select ${LINE.join()}, ${copied.join()}, admitted_at / ${DAY_MS} * ${DAY_MS}, coalesce(model, ''), coalesce(provider, ''),
        ${["cost", "1", "(status = 'failure')", "(client_disconnected is true)", ...TOKENS].map((value) => sign + value).join()}
      from calls where ${rows} ${adding(SUMS)}`,
    );
  const daily = (table: string, copied: string[]): Record<"add" | "remove", Statement> => ({
    add: lines(table, copied, "+", "rowid = ?"),
    remove: lines(table, copied, "-", "id = ?"),
  });
  const [usage, tagged] = [daily("daily_usage", HOLDER_COLUMNS), daily("daily_tags", [...TAGGED_COLUMNS, "tag_set"])];

  function end(endings: CallEnding[], now: number): CallChange[] {
    const changes: CallChange[] = [];
    const totals: DailyTotals = new Map();
    for (const { id, outcome, unrated_tokens = 0, stored } of endings) {
      const open = findOpen.get(id);
      const call = open ?? (outcome?.abandoned ? undefined : findAbandoned.get(id));
      if (!call) continue;
      const hasTags = call[5];
      if (!open) {
        usage.remove.run(id);
        if (hasTags) tagged.remove.run(id);
        reopen.run(id);
        deleteCall.run(id);
      }
      if (outcome) {
        const flags = [Number(outcome.estimated), Number(outcome.abandoned)];
        const row = addCall.run(...pick(outcome, SETTLED), Math.max(now, call[2]), ...flags, id).lastInsertRowid;
        const { error } = outcome;
        if (error) addError.run(error.provider_status, error.error_type, Number(error.client_disconnected), id);
        usage.add.run(row);
        if (hasTags) tagged.add.run(row);
      }
      deleteOpen.run(id);
      for (const state of stored) addStored.run(state.id, state.owner_account, state.deployment, now);
      const change = changeOf(id, call, open !== undefined, outcome);
      change.tokens -= unrated_tokens;
      changes.push(change);
      addTo(totals, call[1].split(" "), change);
    }
    for (const { account, day, cost, requests } of totals.values()) addTotal.run(account, day, cost, requests);
    return changes;
  }

  return {
    open: ({ call }, lease, now) => void addOpen.run(...pick(call, OPENED), now, lease),
    end,
    holdersOf: (id) => findHolders.get(id) as CallHolders,
  };
}

function pick<Row>(row: Row, columns: readonly (keyof Row)[]): unknown[] {
  return columns.map((column) => row[column]);
}

function changeOf(
  id: string,
  [personal, shared, admitted_at, amount, tokens]: ChargedCall,
  wasOpen: boolean,
  outcome: SettledColumns | null,
): CallChange {
  return {
    call_id: id,
    accounts: `${personal} ${shared}`.trim().split(" "),
    admitted_at,
    spend: (outcome?.cost ?? 0n) - (wasOpen ? 0n : BigInt(amount)),
    held: wasOpen ? -BigInt(amount) : 0n,
    open_calls: wasOpen ? -1 : 0,
    requests: outcome ? 0 : -1,
    tokens: (outcome ? outcome.prompt_tokens + outcome.completion_tokens : 0) - tokens,
  };
}

/** What a batch adds to `daily_totals`, by account and day. */
type DailyTotals = Map<string, { account: string; day: number; cost: Nanos; requests: number }>;

function addTo(
  totals: DailyTotals,
  accounts: string[],
  { admitted_at, spend, open_calls, requests }: CallChange,
): void {
  const day = admitted_at - (admitted_at % DAY_MS);
  for (const account of accounts) {
    const name = `${account} ${day / DAY_MS}`;
    const total = totals.get(name) ?? { account, day, cost: 0n, requests: 0 };
    totals.set(name, total);
    total.cost += spend;
    // A call counts from when it is no longer open, unless it is voided.
    total.requests += requests - open_calls;
  }
}
