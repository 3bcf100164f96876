import type { Knex } from "knex";

/** A row outlives what it names, so that a later import can't bring back what was deleted. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("imports", (table) => {
    table.text("kind").notNullable();
    table.text("id").notNullable();
    table.text("account_id").notNullable();
    // Of the source's row, to tell whether it has changed since.
    table.text("digest").notNullable();
    table.primary(["kind", "id"]);
  });
}
