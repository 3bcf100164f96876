import type { Knex } from "knex";

/** A row names a team or an organization, and goes with it or with its user, whichever release deletes them. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("former_members", (table) => {
    table.text("account_id").notNullable().primary().references("accounts.id");
    table.text("user_id").notNullable().references("users.id").onDelete("cascade").index();
    table.text("team_id").references("teams.id").onDelete("cascade").index();
    table.text("organization_id").references("organizations.id").onDelete("cascade").index();
  });
}
