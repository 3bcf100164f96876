import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

const END_FURTHER = "delete from further_passwords where user_account = new.user_account";
const EVENTS = [
  ["password_added", "insert", "true"],
  ["password_replaced", "update", "new.hash <> old.hash"],
] as const;

/**
 * The passwords that a user has set beside one that they keep. The first release knows only `passwords`, and takes the one
 * that it stores there for the user's only one. The triggers make that true.
 */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("further_passwords", (table) => {
    table.text("user_account").notNullable().references("users.account_id").onDelete("cascade");
    table.text("hash").notNullable();
    table.text("membership_account").notNullable();
    table.text("invitation_id").notNullable().index();
    table.primary(["user_account", "membership_account"]);
  });
  if (isPostgres(knex)) {
    await knex.raw(`
      create function end_further_passwords() returns trigger language plpgsql set search_path from current as $$
      begin
        ${END_FURTHER};
        return null;
      end $$`);
  }
  const action = isPostgres(knex) ? "execute function end_further_passwords()" : `begin ${END_FURTHER}; end`;
  for (const [name, event, condition] of EVENTS) {
    await knex.raw(`create trigger ${name} after ${event} on passwords for each row when (${condition}) ${action}`);
  }
}
