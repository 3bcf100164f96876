import type { Knex } from "knex";

/** A row of `lineage` outlives the keys that it names. The gateway fills all of this in from the audit log. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("lineage", (table) => {
    table.text("parent").notNullable();
    table.text("child").notNullable().index();
    table.boolean("same_key").notNullable();
    table.primary(["parent", "child", "same_key"]);
  });
  await knex.raw("alter table directory add column lineage_position bigint not null default 0");
  await knex.raw("alter table passwords add column invitation_id text");
  await knex.raw("create index passwords_invitation_id_index on passwords (invitation_id)");
  await knex.raw("alter table audit add column issued_with text");
  await knex.raw("alter table keys add column issued_with text");
}
