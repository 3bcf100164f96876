import type { Knex } from "knex";

/** Each column holds a JSON object, and `null` reads as an empty one. */
export async function up(knex: Knex): Promise<void> {
  await knex.raw("alter table organizations add column policy_settings text");
  await knex.raw("alter table teams add column policy_settings text");
  await knex.raw("alter table users add column claims text");
  await knex.raw("alter table invitations add column inviter_headers text");
}
