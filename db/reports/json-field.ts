import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

/** A top-level field of JSON that is stored as text. Both arguments become SQL, so neither may be a user's text. */
export function jsonField(knex: Knex, json: string, name: string): Knex.Raw {
  return knex.raw(`(${isPostgres(knex) ? `cast(${json} as json)` : json} ->> '${name}')`);
}
