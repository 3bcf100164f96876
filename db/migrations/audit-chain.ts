import type { Knex } from "knex";
import { isPostgres } from "../connection.js";

const ENQUEUE = "insert into audit_queue (position, record_id, stored_at)";

/** No table here has a foreign key, since a link must outlast a record that somebody removes. */
export async function up(knex: Knex): Promise<void> {
  // Admin writes begin at this table. So they wait here, and hold no lock that a later migration needs, even on it.
  if (isPostgres(knex)) await knex.raw("lock table directory in exclusive mode");
  await knex.schema.alterTable("audit", (table) => {
    table.text("subkind");
    table.text("grants");
    table.index(["request_id"]);
  });
  const recordColumns = (table: Knex.CreateTableBuilder): void => {
    table.bigInteger("position").notNullable();
    table.text("record_id").notNullable();
    table.bigInteger("stored_at").notNullable();
  };
  await knex.schema.createTable("audit_queue", (table) => {
    recordColumns(table);
    table.primary(["position", "record_id"]);
  });
  await knex.schema.createTable("audit_chain", (table) => {
    table.bigInteger("link").notNullable().primary();
    recordColumns(table);
    table.text("hash").notNullable();
    table.unique(["position", "record_id"]);
  });
  await queueEveryRecord(knex);
}

/** A trigger sees the records of every release, in whatever order they commit. */
async function queueEveryRecord(knex: Knex): Promise<void> {
  const now = isPostgres(knex)
    ? "floor(extract(epoch from clock_timestamp()) * 1000)"
    : "cast((julianday('now') - 2440587.5) * 86400000 as integer)";
  if (isPostgres(knex)) {
    await knex.raw(`
      create function audit_enqueue() returns trigger language plpgsql set search_path from current as $$
      begin
        ${ENQUEUE} select position, id, ${now} from added on conflict do nothing;
        return null;
      end $$`);
    await knex.raw(`
      create trigger audit_enqueue after insert on audit referencing new table as added
      for each statement execute function audit_enqueue()`);
  } else {
    await knex.raw(`
      create trigger audit_enqueue after insert on audit begin
        ${ENQUEUE} values (new.position, new.id, ${now}) on conflict do nothing;
      end`);
  }
  await knex.raw(`${ENQUEUE} select position, id, ${now} from audit`);
}
