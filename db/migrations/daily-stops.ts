import type { Knex } from "knex";

/** How many of a line's failures their clients stopped. The first release doesn't tell those apart, and adds none. */
export async function up(knex: Knex): Promise<void> {
  for (const table of ["daily_usage", "daily_tags"]) {
    await knex.raw(`alter table ${table} add column stops bigint not null default 0`);
  }
}
