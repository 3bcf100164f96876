/** A released migration imports this file, so it is frozen with them: nothing in it may change. */
import type { Knex } from "knex";

export function isPostgres(connection: Knex): boolean {
  return (connection.client as Knex.Client).driverName === "pg";
}
