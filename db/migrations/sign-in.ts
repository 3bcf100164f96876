import type { Knex } from "knex";

/** No table here holds a token or a password, only hashes. A user's rows go when the user does. */
export async function up(knex: Knex): Promise<void> {
  await knex.raw("alter table users add column sso_user_id text");
  await knex.raw("create unique index users_sso_user_id_unique on users (sso_user_id)");

  await knex.schema.createTable("sessions", (table) => {
    table.text("token_hash").notNullable().primary();
    table.text("via").notNullable();
    table.text("holder").notNullable();
    ofUser(table).index();
    table.bigInteger("expires_at").notNullable().index();
  });
  await knex.schema.createTable("passwords", (table) => {
    ofUser(table).notNullable().primary();
    table.text("hash").notNullable();
    table.text("membership_account");
  });
  await knex.schema.createTable("invitations", (table) => {
    table.text("id").notNullable().primary();
    table.text("token_hash").notNullable().unique();
    ofUser(table).notNullable().index();
    table.text("user_id").notNullable();
    table.text("membership_account");
    table.text("inviter").notNullable();
    table.text("inviter_address");
    table.bigInteger("expires_at").notNullable().index();
    table.bigInteger("accepted_at");
    table.bigInteger("created_at").notNullable();
    table.text("created_by").notNullable();
  });
  // A row outlives its user, so that a token from before a deletion can't bring them back.
  await knex.schema.createTable("claims", (table) => {
    table.text("subject").notNullable().primary();
    table.text("user_account").notNullable();
    table.bigInteger("issued_at").notNullable();
    table.text("grants").notNullable();
  });
  await knex.schema.createTable("sign_in_attempts", (table) => {
    table.text("bucket").notNullable().primary();
    table.integer("attempts").notNullable();
    table.bigInteger("ends_at").notNullable().index();
  });
}

function ofUser(table: Knex.CreateTableBuilder): Knex.ColumnBuilder {
  const column = table.text("user_account");
  table.foreign("user_account").references("users.account_id").onDelete("cascade");
  return column;
}
