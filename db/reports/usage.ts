import type { Knex } from "knex";
import { TOKENS, type Tokens } from "../../shared/ledger.js";
import type { Nanos } from "../../shared/money.js";
import { DAY_MS } from "../../shared/period.js";
import type { Integer } from "../integers.js";
import type { ReportConnection } from "./connection.js";
import { disjointParts, PAYER_COLUMNS, rowsOf, type PayerColumns, type Selection } from "./selection.js";

export interface Usage extends Tokens {
  cost: Nanos;
  requests: number;
  failures: number;
}

/** What one payer used of one model, by one route, on one UTC day. */
export interface UsageLine extends PayerColumns, Usage {
  day: number;
  call_type: string;
  model_group: string;
  /** Empty for calls that reached no deployment. */
  model: string;
  provider: string;
  /** Only in lines that were summed from call rows. */
  end_user?: string | null;
}

export interface DaySize {
  day: number;
  lines: number;
}

/** A row as a driver returns it. */
export type DriverRow<Row> = {
  [Column in keyof Row]: Row[Column] extends infer Value ? (Value extends number | bigint ? Integer : Value) : never;
};

export function tokensOf(row: DriverRow<Tokens>): Tokens {
  return {
    prompt_tokens: Number(row.prompt_tokens),
    completion_tokens: Number(row.completion_tokens),
    cache_read_tokens: Number(row.cache_read_tokens),
    cache_write_tokens: Number(row.cache_write_tokens),
    reasoning_tokens: Number(row.reasoning_tokens),
  };
}

/** The days that have usage, oldest first. */
export async function findDays(connection: ReportConnection, selection: Selection): Promise<DaySize[]> {
  const parts = await Promise.all(
    disjointParts(selection).map(([accounts, part]) =>
      connection.rows<DriverRow<DaySize>>(
        rowsOf(connection.knex, "daily_usage", accounts, part).select("day").count({ lines: "*" }).groupBy("day"),
      ),
    ),
  );
  const sizes = new Map<number, number>();
  for (const { day, lines } of parts.flat()) sizes.set(Number(day), (sizes.get(Number(day)) ?? 0) + Number(lines));
  return [...sizes].map(([day, lines]) => ({ day, lines })).sort((a, b) => a.day - b.day);
}

export function findUsage(connection: ReportConnection, selection: Selection): Promise<UsageLine[]> {
  // A late settlement moves its call to another line, and may leave the first one empty.
  return lines(connection, "daily_usage", selection, (rows) => rows.where("requests", ">", 0));
}

/** End users are named by callers, without limit, so they have no daily totals and are summed from call rows. */
export function findEndUserUsage(connection: ReportConnection, selection: Selection): Promise<UsageLine[]> {
  const { knex } = connection;
  const shared = [...PAYER_COLUMNS, "call_type", "model_group", "end_user"];
  const day = `admitted_at / ${DAY_MS} * ${DAY_MS}`;
  return lines(connection, "calls", selection, (rows) =>
    rows
      .select(shared)
      .select(knex.raw(`${day} as day, coalesce(model, '') as model, coalesce(provider, '') as provider`))
      .select(knex.raw("count(*) as requests, count(*) filter (where status = 'failure') as failures"))
      .sum(Object.fromEntries(["cost", ...TOKENS].map((column) => [column, column])))
      .groupBy([...shared, "calls.model", "calls.provider"])
      .groupByRaw(day),
  );
}

async function lines(
  connection: ReportConnection,
  table: "calls" | "daily_usage",
  selection: Selection,
  shape: (rows: Knex.QueryBuilder) => Knex.QueryBuilder,
): Promise<UsageLine[]> {
  const parts = await Promise.all(
    disjointParts(selection).map(([accounts, part]) =>
      connection.rows<DriverRow<UsageLine>>(shape(rowsOf(connection.knex, table, accounts, part))),
    ),
  );
  return parts.flat().map((row) =>
    Object.assign(row, tokensOf(row), {
      day: Number(row.day),
      cost: BigInt(row.cost),
      requests: Number(row.requests),
      failures: Number(row.failures),
    }),
  );
}
