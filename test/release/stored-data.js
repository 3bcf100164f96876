// Puts a release's database back, and reads its rows without the product's help.
import { writeFileSync } from "node:fs";
import { connectTo, SQLITE } from "../support/databases.js";
import { query } from "../support/postgres.js";
import { until } from "../support/until.js";

/** No request can set these deadlines far enough ahead, so a restored copy gets the time that they had left. */
const DEADLINES = {
  sessions: "expires_at",
  invitations: "expires_at",
  sign_in_attempts: "ends_at",
  requests: "expires_at",
  idempotency_keys: "created_at",
  mcp_sessions: "created_at",
};

/** These are empty at rest, or hold nothing that a start must keep. */
const TRANSIENT = {
  postings: "Upkeep adds each to its account within moments, and SQLite makes none",
  changed_accounts: "The next batch of calls takes them",
  mcp_cancellations: "Each counts for a minute, and only to a call that is still open",
  audit_queue: "A start moves its rows to audit_chain, which a test checks",
  ledger_journal: "Its batches are flushed within 200 ms. test/ledger/journal.test.js fixes their form",
};

/** Every running instance moves these. */
const CLOCKS = {
  ledger_clock: ["latest", "jumped_from", "jumped_to"],
  leases: ["expires_at"],
  directory: ["lineage_position"],
};

export function fileNames(database) {
  return database === SQLITE
    ? { dump: "sqlite.db.gz", notes: "sqlite.json.gz" }
    : { dump: "postgres.sql.gz", notes: "postgres.json.gz" };
}

/** Gives the URL of a new copy. */
export async function restore(release, database) {
  const url = await database.create();
  const { dump, notes } = fileNames(database);
  if (database === SQLITE) writeFileSync(url.slice("sqlite:".length), release.read(dump));
  else await query(url, release.read(dump).toString());

  const { dumpedAt } = release.read(notes);
  const age = Date.now() - dumpedAt;
  await withKnex(url, async (knex) => {
    for (const [table, column] of Object.entries(DEADLINES)) {
      if (await knex.schema.hasTable(table)) await knex(table).increment(column, age);
    }
    // A lease goes by the ledger's clock, which stays at the fixture's date on a machine whose own is earlier.
    await knex("leases").update({ expires_at: Number.MAX_SAFE_INTEGER });
    // On such a machine, a budget period that had ended must stay ended.
    await knex("accounts").where("period_end", "<=", dumpedAt).increment("period_end", Math.min(age, 0));
  });
  return url;
}

export async function withKnex(url, work) {
  const knex = connectTo(url);
  try {
    return await work(knex);
  } finally {
    await knex.destroy();
  }
}

/** Every row, by its table's name. */
export function readTables(url) {
  return withKnex(url, async (knex) => {
    const names = url.startsWith("sqlite:")
      ? await knex("sqlite_master").where({ type: "table" }).whereNot("name", "like", "sqlite_%").pluck("name")
      : await knex("pg_tables").where({ schemaname: "public" }).pluck("tablename");
    return Object.fromEntries(await Promise.all(names.map(async (name) => [name, await knex(name)])));
  });
}

export function emptyTables(tables) {
  return Object.keys(tables).filter((name) => tables[name].length === 0 && !(name in TRANSIENT));
}

/** The rows that are gone or changed. New tables, columns and rows are no loss. */
export function lostRows(before, after) {
  return Object.entries(before).flatMap(([table, rows]) => {
    if (table in TRANSIENT) return [];
    const columns = Object.keys(rows[0] ?? {}).filter((column) => !CLOCKS[table]?.includes(column));
    const textOf = (row) => JSON.stringify(row, columns);
    const present = new Set(after[table]?.map(textOf));
    return rows.map(textOf).flatMap((text) => (present.has(text) ? [] : [`${table}: ${text}`]));
  });
}

/**
 * Keeps the killed instance's call open, however slowly the tests run, and gives a function that lets its lease lapse.
 * A gateway's first batch extends every lease by seconds, so this waits for that batch.
 */
export function holdLease(url, lease) {
  const expireAt = (knex, expires_at) => knex("leases").where({ id: lease }).update({ expires_at });
  return withKnex(url, async (knex) => {
    await until(() => knex("leases").whereNot({ id: lease }).first(), "the gateway to take a lease");
    await expireAt(knex, Number.MAX_SAFE_INTEGER);
    return () => withKnex(url, (later) => expireAt(later, 1));
  });
}
