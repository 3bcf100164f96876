import type { Knex } from "knex";

/** Times are milliseconds since the epoch, money is nano-dollars, and JSON is text: both databases agree on those. */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.createTable("directory", (table) => {
    table.integer("id").primary();
    table.bigInteger("version").notNullable();
    table.text("master_key_hash");
  });
  await knex("directory").insert({ id: 1, version: 0 });

  await knex.schema.createTable("accounts", (table) => {
    table.text("id").notNullable().primary();
    table.text("level").notNullable();
    table.bigInteger("version").notNullable();
    table.text("models").notNullable().defaultTo("[]");
    table.bigInteger("max_budget");
    table.bigInteger("soft_budget");
    table.text("budget_duration");
    table.bigInteger("rpm_limit");
    table.bigInteger("tpm_limit");
    table.bigInteger("max_parallel_requests");
    table.text("budget_id");
    table.text("inherited");
    table.text("per_model");
    table.bigInteger("spend").notNullable().defaultTo(0);
    table.bigInteger("period_end");
  });
  await knex.raw("create index accounts_budget_id_index on accounts (budget_id) where budget_id is not null");
  await knex("accounts").insert({ id: "platform", level: "platform", version: 0 });

  await createHolders(knex);
  await createMemberships(knex);
  await createKeys(knex);
  await createAudit(knex);
}

function accountAndStamps(table: Knex.CreateTableBuilder): void {
  table.text("account_id").notNullable().unique().references("accounts.id");
  table.bigInteger("created_at").notNullable();
  table.text("created_by").notNullable();
  table.bigInteger("updated_at").notNullable();
  table.text("updated_by").notNullable();
}

async function createHolders(knex: Knex): Promise<void> {
  await knex.schema.createTable("budgets", (table) => {
    table.text("id").notNullable().primary();
    accountAndStamps(table);
  });
  await knex.schema.createTable("customers", (table) => {
    table.text("id").notNullable().primary();
    table.text("alias");
    table.boolean("blocked").notNullable();
    accountAndStamps(table);
  });
  await knex.schema.createTable("organizations", (table) => {
    table.text("id").notNullable().primary();
    table.text("alias").notNullable();
    table.text("metadata").notNullable();
    accountAndStamps(table);
  });
  await knex.schema.createTable("teams", (table) => {
    table.text("id").notNullable().primary();
    table.text("alias");
    table.text("organization_id").references("organizations.id").index();
    table.boolean("blocked").notNullable();
    table.text("model_aliases").notNullable().defaultTo("{}");
    table.text("member_budget_id").references("budgets.id");
    table.text("member_permissions");
    table.text("metadata").notNullable();
    accountAndStamps(table);
  });
  await knex.schema.createTable("users", (table) => {
    table.text("id").notNullable().primary();
    table.text("email").unique();
    table.text("alias");
    table.text("role").notNullable();
    table.boolean("blocked").notNullable();
    table.boolean("needs_payer").notNullable();
    table.text("metadata").notNullable();
    accountAndStamps(table);
    table.index(["created_at", "id"]);
  });
}

/** `joined` orders memberships: it is the position of the audit record that made each. */
async function createMemberships(knex: Knex): Promise<void> {
  await knex.schema.createTable("organization_members", (table) => {
    table.text("organization_id").notNullable().references("organizations.id");
    table.text("user_id").notNullable().references("users.id").index();
    table.text("role").notNullable();
    table.integer("direct_rank");
    table.bigInteger("joined").notNullable();
    accountAndStamps(table);
    table.primary(["organization_id", "user_id"]);
  });
  await knex.schema.createTable("team_members", (table) => {
    table.text("team_id").notNullable().references("teams.id");
    table.text("user_id").notNullable().references("users.id").index();
    table.text("organization_id");
    table.text("role").notNullable();
    table.bigInteger("joined").notNullable();
    accountAndStamps(table);
    table.primary(["team_id", "user_id"]);
    table.index(["organization_id", "user_id"]);
    table
      .foreign(["organization_id", "user_id"])
      .references(["organization_id", "user_id"])
      .inTable("organization_members");
  });
}

async function createKeys(knex: Knex): Promise<void> {
  await knex.schema.createTable("keys", (table) => {
    table.text("id").notNullable().primary();
    table.text("name").notNullable();
    table.text("previous_id").index();
    table.bigInteger("previous_until");
    table.text("alias").index();
    table.text("kind").notNullable();
    table.text("user_id").references("users.id");
    table.text("team_id").references("teams.id");
    table.text("organization_id").references("organizations.id");
    table.bigInteger("expires_at");
    table.boolean("blocked").notNullable();
    table.text("allowed_routes").notNullable().defaultTo("[]");
    table.text("model_aliases").notNullable().defaultTo("{}");
    table.boolean("has_own_limits").notNullable();
    table.boolean("issued_by_platform").notNullable();
    table.text("metadata").notNullable();
    accountAndStamps(table);
    table.unique(["user_id", "alias"]);
    table.index(["team_id", "user_id"]);
    table.index(["organization_id", "user_id"]);
    table.index(["created_at", "id"]);
    table.index(["created_by"]);
    // A key can't outlive its owner's membership of whoever pays for it.
    table.foreign(["team_id", "user_id"]).references(["team_id", "user_id"]).inTable("team_members");
    table
      .foreign(["organization_id", "user_id"])
      .references(["organization_id", "user_id"])
      .inTable("organization_members");
  });
  await knex.raw("create unique index keys_service_alias_unique on keys (team_id, alias) where user_id is null");
}

async function createAudit(knex: Knex): Promise<void> {
  await knex.schema.createTable("audit", (table) => {
    table.bigInteger("position").notNullable().primary();
    table.text("id").notNullable().unique();
    table.bigInteger("at").notNullable();
    table.text("request_id").notNullable();
    table.text("changed_by").notNullable();
    table.text("changed_by_api_key");
    table.text("route").notNullable();
    table.text("action").notNullable();
    table.text("kind").notNullable();
    table.text("object_id").notNullable().index();
    table.text("organization_account");
    table.text("team_account");
    table.text("before_value");
    table.text("after_value");
    // Records are wide, so a list is filtered and counted in one of these alone.
    const filters = ["position", "at", "changed_by", "changed_by_api_key", "action", "kind"];
    table.index(filters, "audit_platform_index");
    table.index(["organization_account", ...filters], "audit_organization_index");
    table.index(["team_account", ...filters], "audit_team_index");
  });
}
