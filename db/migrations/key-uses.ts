import type { Knex } from "knex";

/** When each key last made a request that was no call. Of the time before this table, only its writes are on record. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("key_uses", (table) => {
    table.text("account_id").notNullable().primary();
    table.bigInteger("at").notNullable();
  });
  await knex.raw(`
    insert into key_uses (account_id, at)
    select keys.account_id, max(writes.at)
    from (select changed_by_api_key as hash, max(at) as at from audit group by changed_by_api_key) as writes
    join keys on keys.id = writes.hash or keys.previous_id = writes.hash
    group by keys.account_id`);
}
