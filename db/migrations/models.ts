import type { Knex } from "knex";

export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("models", (table) => {
    table.text("id").notNullable().primary();
    table.text("name").notNullable();
    table.text("params").notNullable();
    table.text("info").notNullable();
    table.text("secret_names").notNullable();
    table.text("sealed_secrets");
    table.text("revision").notNullable();
    table.bigInteger("created_at").notNullable();
    table.text("created_by").notNullable();
    table.bigInteger("updated_at").notNullable();
    table.text("updated_by").notNullable();
  });
}
