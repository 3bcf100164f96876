import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

const HOLDERS = ["key", "user", "team", "organization"];

/** Neither table has a foreign key, since checking one would lock accounts that the ledger needs. */
export async function up(knex: Knex): Promise<void> {
  const bytewise = isPostgres(knex) ? 'text collate "C"' : "text";
  await knex.schema.createTable("refusals", (table) => {
    table.specificType("id", bytewise).notNullable().primary();
    table.specificType("request_id", bytewise).notNullable().index();
    table.bigInteger("at").notNullable().index();
    table.integer("status").notNullable();
    for (const column of ["kind", "route", "codes", "reasons"]) table.text(column).notNullable();
    for (const holder of HOLDERS) {
      table.specificType(`${holder}_account`, bytewise);
      table.text(`${holder}_id`);
    }
    table.text("model");
    table.text("revision");
    table.bigInteger("count").notNullable();
  });
  for (const column of HOLDERS.map((holder) => `${holder}_account`)) {
    await knex.raw(`create index refusals_${column}_index on refusals (${column}, at) where ${column} is not null`);
  }
  // For each day, the rows that each tenant and each credential has had, and the last batch of each instance.
  await knex.schema.createTable("refusal_counters", (table) => {
    table.specificType("id", bytewise).notNullable().primary();
    table.bigInteger("day").notNullable().index();
    table.bigInteger("value").notNullable();
  });
}
