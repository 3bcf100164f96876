// Runs the same tests on SQLite and on PostgreSQL, each in a `describe` of its name.
//
//   forEachDatabase((database) => {
//     before(async () => (gateway = await startGateway({ database })));  // a gateway on an empty database
//     it("…", async () => openDirectory(await database.create()));       // the URL of another empty database
//   });
//
// `database.name` is "SQLite" or "PostgreSQL". For one of them alone there are `SQLITE` and `describeOnPostgres`.
import { join } from "node:path";
import knex from "knex";
import { createPostgresDatabase } from "./postgres.js";
import { describeWith } from "./programs.js";
import { memoryFolder } from "./scratch.js";
import { until } from "./until.js";

export const SQLITE = { name: "SQLite", create: async () => `sqlite:${join(memoryFolder(), "regogate.db")}` };
export const POSTGRES = {
  name: "PostgreSQL",
  create: () => createPostgresDatabase(),
  /** Without rows, but under `make test` already with the schema, which is quicker to copy than to make. */
  createForGateway: () => createPostgresDatabase(process.env.POSTGRES_TEMPLATE),
};

export function forEachDatabase(body) {
  describe("on SQLite", function () {
    body.call(this, SQLITE);
  });
  describeOnPostgres("on PostgreSQL", body);
}

export function describeOnPostgres(title, body) {
  describeWith("postgres", title, function () {
    body.call(this, POSTGRES);
  });
}

/** Resolves once the tables have every answered call. A busy gateway's are up to 200 ms behind on SQLite. */
export async function flushed(sql) {
  if (sql.client.dialect !== "sqlite3" || !(await sql.schema.hasTable("ledger_journal"))) return;
  await until(async () => !(await sql("ledger_journal").whereNotNull("batch").first("position")), "the journal");
}

/** A connection beside the product's own, for looking at or changing what it stored. The caller destroys it. */
export function connectTo(url) {
  return url.startsWith("sqlite:")
    ? knex({ client: "better-sqlite3", connection: { filename: url.slice("sqlite:".length) }, useNullAsDefault: true })
    : knex({ client: "pg", connection: url, pool: { min: 0, max: 1 } });
}
