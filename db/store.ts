import type { Knex } from "knex";
import type { Location } from "./location.js";
import { onceMoreIfReadOnly, retryWhileBusy } from "./pool.js";
import { runOnPostgres } from "./script/postgres.js";
import { runOnSqlite } from "./script/sqlite.js";
import type { Outcome, Script } from "./script/steps.js";
import { durably } from "./sqlite-log.js";

/** The ways to reach the directory's tables. None of them holds a lock across a round trip. */
export interface Store {
  /** For building a script's steps. */
  knex: Knex;
  read<T>(query: (knex: Knex) => PromiseLike<T>): Promise<T>;
  /** One statement. It may run more than once. */
  write<T>(statement: (knex: Knex) => PromiseLike<T>): Promise<T>;
  /** Several statements, as one transaction. */
  run(script: Script): Promise<Outcome>;
}

/** Without a writer, it only reads. */
export function storeOn(location: Location, reader: Knex, writer: Knex | undefined): Store {
  const file = location.dialect === "sqlite" ? location.path : undefined;
  const writing = <T>(work: (knex: Knex) => PromiseLike<T>): Promise<T> =>
    writer
      ? onceMoreIfReadOnly(() => retryWhileBusy(() => work(writer)))
      : Promise.reject(new Error("Opened for reading only."));
  return {
    knex: reader,
    read: (query) => retryWhileBusy(() => query(reader)),
    write: (statement) =>
      writing((knex) => (file ? durably(knex, file, async (trx) => statement(trx)) : statement(knex))),
    run: (script) => writing((knex) => (file ? runOnSqlite(knex, file, script) : runOnPostgres(knex, script))),
  };
}
