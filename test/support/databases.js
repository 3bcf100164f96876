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

/** A connection beside the product's own, for looking at or changing what it stored. The caller destroys it. */
export function connectTo(url) {
  return url.startsWith("sqlite:")
    ? knex({ client: "better-sqlite3", connection: { filename: url.slice("sqlite:".length) }, useNullAsDefault: true })
    : knex({ client: "pg", connection: url, pool: { min: 0, max: 1 } });
}
