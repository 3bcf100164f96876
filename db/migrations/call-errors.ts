import type { Knex } from "knex";

export async function up(knex: Knex): Promise<void> {
  await knex.schema.alterTable("calls", (table) => {
    table.integer("provider_status");
    table.text("error_type");
    table.boolean("client_disconnected");
  });
}
