import type { Kind } from "../../shared/entities.js";
import type { Nanos } from "../../shared/money.js";
import type { Database } from "../database.js";
import { oneOf, page, withIds, type Query } from "../directory/query.js";
import { currentSpend } from "../directory/rows.js";
import { nanosOrNull, type Integer } from "../integers.js";
import { PLATFORM_ACCOUNT, type Holder } from "../ledger/columns.js";
import { countCalls, findCalls, type CallPage, type CallRow } from "./calls.js";
import { ReportConnection } from "./connection.js";
import type { Selection } from "./selection.js";
import { findSubtotals, findTopSpenders, type Ranking, type Subtotal } from "./subtotals.js";
import { findDays, findEndUserUsage, findUsage, type DaySize, type UsageLine } from "./usage.js";

/** Reads the ledger's history. It decides nothing: a selection must already hold the caller's scopes. */
export interface Reports {
  calls(selection: Selection, page: CallPage): Promise<CallRow[]>;
  countCalls(selection: Selection): Promise<number>;
  days(selection: Selection): Promise<DaySize[]>;
  usage(selection: Selection): Promise<UsageLine[]>;
  endUserUsage(selection: Selection): Promise<UsageLine[]>;
  subtotals(selection: Selection, by: Holder | "model"): Promise<Subtotal[]>;
  /** The ids of all the directory's rows that match, in order. Sorting them can take as long as a report. */
  ids(kind: Kind, query: Query): Promise<string[]>;
  topSpenders(selection: Selection, holder: Holder, limit: number): Promise<Ranking>;
  /** The accounts of those who have these ids now. */
  liveAccounts(holder: Holder, ids: string[]): Promise<Map<string, string>>;
  /** The accounts that calls were charged to under these ids. */
  pastAccounts(holder: Holder, ids: string[]): Promise<string[]>;
  platform(): Promise<{ spend: Nanos; max_budget: Nanos | null }>;
  close(): Promise<void>;
}

export function openReports(database: Database): Reports {
  const connection = new ReportConnection(database);
  const { knex } = connection;
  return {
    calls: (selection, page) => findCalls(connection, selection, page),
    countCalls: (selection) => countCalls(connection, selection),
    days: (selection) => findDays(connection, selection),
    usage: (selection) => findUsage(connection, selection),
    endUserUsage: (selection) => findEndUserUsage(connection, selection),
    subtotals: (selection, by) => findSubtotals(connection, selection, by),
    async ids(kind, query) {
      return (await connection.rows<{ id: string }>(page(knex, kind, query).select("t.id"))).map(({ id }) => id);
    },
    topSpenders: (selection, holder, limit) => findTopSpenders(connection, selection, holder, limit),
    async liveAccounts(holder, ids) {
      if (ids.length === 0) return new Map();
      const query = withIds(knex, holder, ids).select("id", "account_id");
      const rows = await connection.rows<{ id: string; account_id: string }>(query);
      return new Map(rows.map(({ id, account_id }) => [id, account_id]));
    },
    async pastAccounts(holder, ids) {
      if (ids.length === 0) return [];
      const query = knex("daily_usage")
        .distinct({ id: `${holder}_account` })
        .where(oneOf(knex, `${holder}_id`, ids));
      return (await connection.rows<{ id: string | null }>(query)).flatMap(({ id }) => id ?? []);
    },
    platform: () => readPlatform(connection),
    close: () => connection.close(),
  };
}

async function readPlatform(connection: ReportConnection): ReturnType<Reports["platform"]> {
  const [row] = await connection.rows<{ spend: Integer; max_budget: Integer | null; period_end: Integer | null }>(
    connection.knex("accounts").where({ id: PLATFORM_ACCOUNT }).select("spend", "max_budget", "period_end"),
  );
  if (!row) throw new Error("The platform has no account.");
  return { spend: currentSpend(row, Date.now()), max_budget: nanosOrNull(row.max_budget) };
}
