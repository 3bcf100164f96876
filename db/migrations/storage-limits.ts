import type { Knex } from "knex";

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("storage_marks", (table) => {
    table.text("name").notNullable();
    table.text("holder").notNullable();
    table.integer("amount").notNullable();
    table.bigInteger("ends_at").notNullable().index();
    table.primary(["name", "holder"]);
  });
  // A user's holder may be too long for an index, and their sessions are found by their account.
  await knex.raw("create index sessions_holder_index on sessions (holder) where user_account is null");
}
