import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

export async function up(knex: Knex): Promise<void> {
  if (isPostgres(knex)) return;
  await knex.raw("create table ledger_journal (position integer primary key, batch text)");
  await knex.raw("insert into ledger_journal (position) values (abs(random() % 281474976710656))");

  // The ledger counts its own changes to an account, and so learns of all others: admins', and the first release's.
  await knex.raw("alter table accounts add column saves bigint");
  await knex.raw("create table changed_accounts (id text not null primary key)");
  await knex.raw(`
    create trigger accounts_changed after update on accounts when new.saves is old.saves begin
      insert into changed_accounts (id) values (new.id) on conflict do nothing;
    end`);

  // The journal stays empty while the first release has a lease. This is for an instance that wakes after losing its own.
  await knex.raw(`
    create trigger open_calls_journal before insert on open_calls
    when new.lease <> '' and new.lease not like '%:%' and exists (select 1 from ledger_journal where batch is not null)
    begin
      select raise(abort, 'The accounts are behind the journal.');
    end`);
}
