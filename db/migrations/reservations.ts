import type { Knex } from "knex";

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("reservations", (table) => {
    table.text("id").notNullable().primary();
    table.bigInteger("turn").notNullable();
    table.bigInteger("renewed_at").notNullable();
    // A JSON array.
    table.text("labels").notNullable();
  });
  // Deleting a budget looks for its team, and so does its audit record.
  await knex.raw(
    "create index teams_member_budget_id_index on teams (member_budget_id) where member_budget_id is not null",
  );
}
