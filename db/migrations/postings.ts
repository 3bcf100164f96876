import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

/** Whoever may read accounts, as a sidecar's role does, may read what is still to be added to them. */
const SAME_READERS = `
do $$
declare
  reader text;
begin
  for reader in
    select grantee::regrole from pg_class, aclexplode(relacl)
    where oid = 'accounts'::regclass and privilege_type = 'SELECT' and grantee not in (0, relowner)
  loop
    execute format('grant select on postings to %s', reader);
  end loop;
end $$`;

export async function up(knex: Knex): Promise<void> {
  // What calls did to an account without limits while its row was not theirs to lock. It stays empty on SQLite.
  await knex.schema.createTable("postings", (table) => {
    table.text("account_id").notNullable().index();
    // The account's, when the posting was made.
    table.text("budget_duration");
    for (const column of ["admitted_at", "spend", "held", "open_calls", "requests", "tokens"]) {
      table.bigInteger(column).notNullable();
    }
  });
  await knex.raw("alter table accounts add column needs_recount boolean");
  await knex.raw("create index accounts_needs_recount_index on accounts (needs_recount) where needs_recount");
  // What the call is charged if its instance dies. The first release leaves these null.
  for (const column of ["known_cost", "prompt_tokens", "completion_tokens"]) {
    await knex.raw("alter table open_calls add column ?? bigint", [column]);
  }
  for (const column of ["jumped_from", "jumped_to"]) {
    await knex.raw("alter table ledger_clock add column ?? bigint", [column]);
  }
  if (!isPostgres(knex)) return;
  // A table without a key can't be published for logical replication otherwise.
  await knex.raw("alter table postings replica identity full");
  await knex.raw(SAME_READERS);
}
