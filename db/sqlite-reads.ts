/**
 * Makes a connection's reads cheaper than Knex and the driver would: without this, a call that must read its caller's
 * facts again takes about a fifth more CPU. It leans on how Knex uses the driver, so package.json pins both versions.
 */
import type { Database, Statement } from "better-sqlite3";
import { LRUCache } from "lru-cache";

/** Knex prepares a statement each time that it runs one, which takes longer than reading a row by its key. */
export function keepStatements(connection: Database): void {
  const prepare = connection.prepare.bind(connection);
  const kept = new LRUCache<string, Statement>({ max: 200, memoMethod: (sql) => withQuickRows(prepare(sql)) });
  Object.assign(connection, { prepare: (sql: string) => kept.memo(sql) });
}

/** The driver takes as long to make an object of a row as to read it. Knex asks for nothing but `all`. */
function withQuickRows(statement: Statement): Statement {
  if (!statement.reader) return statement;
  const all = statement.raw().all.bind(statement) as (bindings: unknown[]) => unknown[][];
  let names: string[] = [];
  let blank: Record<string, unknown> = {};
  const rowOf = (values: unknown[]): object => {
    // At first, and when a newer gateway's migration has added a column under a sidecar that keeps running.
    if (values.length !== names.length) {
      names = statement.columns().map(({ name }) => name);
      blank = Object.fromEntries(names.map((name) => [name, null]));
    }
    const row = { ...blank };
    names.forEach((name, index) => (row[name] = values[index]));
    return row;
  };
  return Object.assign(statement, { all: (bindings: unknown[]) => all(bindings).map(rowOf) });
}
