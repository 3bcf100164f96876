import type { Knex } from "knex";

/** Knex writes a SQLite insert as a compound select, of which SQLite allows 500 parts. */
const ROWS_AT_ONCE = 250;

export async function insertAll(knex: Knex, table: string, rows: object[]): Promise<void> {
  for (let start = 0; start < rows.length; start += ROWS_AT_ONCE) {
    await knex(table).insert(rows.slice(start, start + ROWS_AT_ONCE));
  }
}
