import type { Knex } from "knex";
import { isPostgres } from "./connection.js";

/**
 * The rows that the filter picks and no other transaction holds, to be updated or deleted. Such a write never waits,
 * and so never deadlocks. SQLite has no locks on rows.
 */
export function unlockedRows(
  knex: Knex,
  table: string,
  filter: (rows: Knex.QueryBuilder) => Knex.QueryBuilder,
): Knex.QueryBuilder {
  const picked = filter(knex(table).select("id"));
  return knex(table).whereIn("id", isPostgres(knex) ? picked.forNoKeyUpdate().skipLocked() : picked);
}
