/** Many rows or values in one statement, on either database. */
import type BetterSqlite3 from "better-sqlite3";
import type { Knex } from "knex";
import type { StoredType } from "../shared/target.js";
import { isPostgres } from "./connection.js";

/** Knex writes a SQLite insert as a compound select, of which SQLite allows 500 parts. */
const MOST_FOR_KNEX = 250;

/** Every row has the columns of the first. Many rows bypass Knex, which would spend longer on them than the database. */
export async function insertAll(knex: Knex, table: string, rows: object[]): Promise<void> {
  if (rows.length === 0) return;
  if (rows.length <= MOST_FOR_KNEX) return knex(table).insert(rows);
  const insert = isPostgres(knex) ? insertAsJson : insertPrepared;
  await insert(knex, table, rows as ColumnValues[], Object.keys(rows[0] ?? {}));
}

type ColumnValues = Record<string, unknown>;

async function insertAsJson(knex: Knex, table: string, rows: ColumnValues[], columns: string[]): Promise<void> {
  const json = JSON.stringify(rows, (_, value: unknown) => (typeof value === "bigint" ? String(value) : value));
  const sql = "insert into ?? (??) select ?? from json_populate_recordset(cast(null as ??), ?)";
  await knex.raw(sql, [table, columns, columns, table, json]);
}

async function insertPrepared(knex: Knex, table: string, rows: ColumnValues[], columns: string[]): Promise<void> {
  const client = knex.client as Knex.Client;
  const sql = `${knex.raw("insert into ?? (??)", [table, columns]).toQuery()} values (${columns.map(() => "?").join()})`;
  const connection = (await client.acquireConnection()) as BetterSqlite3.Database;
  try {
    const statement = connection.prepare(sql);
    const bound = (value: unknown): unknown => (typeof value === "boolean" ? Number(value) : (value ?? null));
    for (const row of rows) statement.run(columns.map((column) => bound(row[column])));
  } finally {
    await client.releaseConnection(connection);
  }
}

/** One bound value however long the list is, since both databases limit their number. */
export function oneOf(knex: Knex, column: string, values: string[]): Knex.Raw {
  return isPostgres(knex)
    ? knex.raw("?? = any(?)", [column, values])
    : knex.raw("?? in (select value from json_each(?))", [column, JSON.stringify(values)]);
}

/** The rows with these ids. Each kind's table has its plural as its name. */
export function withIds(knex: Knex, kind: StoredType, ids: string[]): Knex.QueryBuilder {
  return knex(`${kind}s`).where(oneOf(knex, "id", ids));
}
