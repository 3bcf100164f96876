/** Many values in one statement, on either database. */
import type { Knex } from "knex";
import type { StoredType } from "../shared/target.js";
import { isPostgres } from "./connection.js";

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
