import type { Knex } from "knex";
import { isPostgres } from "../connection.js";
import { FUNCTIONS } from "./ledger-functions.js";

const TOKENS = ["prompt_tokens", "completion_tokens", "cache_read_tokens", "cache_write_tokens", "reasoning_tokens"];
const HOLDERS = ["key", "user", "team", "organization"];

/**
 * No table here has a foreign key: accounts are never deleted, and checking one would lock accounts out of order.
 * A `day` is the time of its UTC midnight.
 */
export async function up(knex: Knex): Promise<void> {
  await knex.schema.alterTable("accounts", (table) => {
    counters(table, ["period_start", "held", "open_calls", "window_start", "window_requests", "window_tokens"]);
    // The soft budget that this period's alert was about.
    table.bigInteger("alerted_budget");
  });
  await createClockAndLeases(knex);
  await createCalls(knex);
  await createTotals(knex);

  await knex.schema.createTable("adjustments", (table) => {
    table.specificType("account_id", bytewise(knex)).notNullable();
    counters(table, ["position", "at", "period_start", "previous_spend", "spend"]);
    // What all the account's calls had cost by then, which tells later spend from earlier without any call row.
    counters(table, ["calls_cost"]);
    table.primary(["account_id", "position"]);
  });
  await knex.schema.createTable("stored_state", (table) => {
    table.specificType("id", bytewise(knex)).notNullable().primary();
    table.text("owner_account").notNullable();
    table.text("deployment").notNullable();
    table.bigInteger("created_at").notNullable().index();
  });

  if (!isPostgres(knex)) return;
  // Room in each page lets a counter be updated without touching any index.
  for (const table of ["accounts", "daily_totals", "daily_usage"]) {
    await knex.raw("alter table ?? set (fillfactor = 70)", [table]);
  }
  for (const statement of FUNCTIONS) await knex.raw(statement);
}

async function createClockAndLeases(knex: Knex): Promise<void> {
  await knex.schema.createTable("ledger_clock", (table) => {
    table.integer("id").primary();
    // The time of the last batch, and the time before which call rows may have been expired.
    counters(table, ["latest", "expired_before"]);
  });
  await knex("ledger_clock").insert({ id: 1 });
  await knex.schema.createTable("leases", (table) => {
    table.specificType("id", bytewise(knex)).notNullable().primary();
    counters(table, ["turn", "expires_at"]);
  });
}

/** A call moves from the small table to the large one when it ends, so that the large one's indexes are written once. */
async function createCalls(knex: Knex): Promise<void> {
  const admission = (table: Knex.CreateTableBuilder): void => {
    table.specificType("id", bytewise(knex)).notNullable().primary();
    table.bigInteger("admitted_at").notNullable();
    payerAndRoute(knex, table);
    for (const column of ["other_accounts", "end_user", "address", "tags"]) {
      table.specificType(column, bytewise(knex));
    }
  };
  await knex.schema.createTable("open_calls", (table) => {
    admission(table);
    table.specificType("lease", bytewise(knex)).notNullable();
    table.bigInteger("hold").notNullable();
  });
  await knex.schema.createTable("calls", (table) => {
    admission(table);
    table.text("status").notNullable();
    counters(table, ["ended_at", "cost", ...TOKENS]);
    table.boolean("estimated").notNullable();
    // Its instance lost its lease, so the cost is its hold until a late settlement says otherwise.
    table.boolean("abandoned").notNullable();
    for (const column of ["model", "model_id", "provider", "api_base"]) table.specificType(column, bytewise(knex));
    table.bigInteger("first_byte_ms");
    table.index(["admitted_at"]);
  });
  for (const holder of HOLDERS) await indexWherePresent(knex, "calls", `${holder}_account`, "admitted_at");
  await indexWherePresent(knex, "calls", "end_user", "admitted_at");
  await knex.raw("create index calls_failure_index on calls (admitted_at) where status = 'failure'");
}

async function createTotals(knex: Knex): Promise<void> {
  // Not for keys, users and memberships, whose days are their lines of usage.
  await knex.schema.createTable("daily_totals", (table) => {
    table.specificType("account_id", bytewise(knex)).notNullable();
    counters(table, ["day", "cost", "requests"]);
    table.primary(["account_id", "day"]);
  });
  await knex.schema.createTable("daily_usage", (table) => {
    payerAndRoute(knex, table);
    // Empty, not null, for a call that reached no deployment: they are part of the key.
    table.specificType("model", bytewise(knex)).notNullable();
    table.specificType("provider", bytewise(knex)).notNullable();
    counters(table, ["day", "cost", "requests", "failures", ...TOKENS]);
    table.primary(["day", "payer", "model_group", "call_type", "model", "provider"]);
  });
  for (const holder of HOLDERS) {
    await indexWherePresent(knex, "daily_usage", `${holder}_account`, "day");
    // Finds the history of an id that no longer has a holder.
    await indexWherePresent(knex, "daily_usage", `${holder}_id`, `${holder}_account`);
  }
}

function payerAndRoute(knex: Knex, table: Knex.CreateTableBuilder): void {
  // A digest of the holders' accounts and ids.
  table.specificType("payer", bytewise(knex)).notNullable();
  for (const holder of HOLDERS) {
    table.specificType(`${holder}_account`, bytewise(knex));
    table.specificType(`${holder}_id`, bytewise(knex));
  }
  table.specificType("team_member_account", bytewise(knex));
  table.specificType("organization_member_account", bytewise(knex));
  table.specificType("call_type", bytewise(knex)).notNullable();
  table.specificType("model_group", bytewise(knex)).notNullable();
}

/** Text that is compared by its bytes, which is faster than by a locale and the same on both databases. */
function bytewise(knex: Knex): string {
  return isPostgres(knex) ? 'text collate "C"' : "text";
}

function counters(table: Knex.TableBuilder, columns: string[]): void {
  for (const column of columns) table.bigInteger(column).notNullable().defaultTo(0);
}

async function indexWherePresent(knex: Knex, table: string, column: string, next: string): Promise<void> {
  await knex.raw(`create index ${table}_${column}_index on ${table} (${column}, ${next}) where ${column} is not null`);
}
