import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

/** A user may have a password for each membership. The first release reads one of them, and replaces only that one. */
export async function up(knex: Knex): Promise<void> {
  if (isPostgres(knex)) {
    await knex.raw("alter table passwords drop constraint passwords_pkey, add primary key (user_account, hash)");
    return;
  }
  await knex.raw("alter table passwords rename to single_passwords");
  await knex.raw(`create table passwords (
    user_account text not null references users (account_id) on delete cascade,
    hash text not null, membership_account text, invitation_id text, primary key (user_account, hash)
  )`);
  await knex.raw(
    "insert into passwords select user_account, hash, membership_account, invitation_id from single_passwords",
  );
  await knex.raw("drop table single_passwords");
  await knex.raw("create index passwords_invitation_id_index on passwords (invitation_id)");
}
