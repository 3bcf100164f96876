/** Runs a script on SQLite. Its first step must be a write, so that it has done nothing if it finds the file locked. */
import { setImmediate as nextTurn } from "node:timers/promises";
import type BetterSqlite3 from "better-sqlite3";
import type { Knex } from "knex";
import { LRUCache } from "lru-cache";
import { isConstraintViolation } from "../failures.js";
import { durably } from "../sqlite-log.js";
import { JsonRows, type Outcome, type Script, type Step } from "./steps.js";

/** Calls wait for the file's lock, so a script doesn't queue with other long work between its slices. */
const SLICE_MS = 5;

class Ended extends Error {
  constructor(readonly outcome: Outcome) {
    super(outcome);
  }
}

export async function runOnSqlite(knex: Knex, file: string, { steps, beforeCommit }: Script): Promise<Outcome> {
  try {
    await durably(knex, file, async (trx) => {
      // A transaction's client has only the one connection, which needs no release.
      const connection = (await (trx.client as Knex.Client).acquireConnection()) as BetterSqlite3.Database;
      let [skipped, sliceEnds] = [0, performance.now() + SLICE_MS];
      for (const step of steps()) {
        if (performance.now() > sliceEnds) sliceEnds = await nextTurn().then(() => performance.now() + SLICE_MS);
        if (skipped-- > 0 || findsRow(connection, step)) continue;
        if (typeof step.ifNone === "string") throw new Ended(step.ifNone);
        skipped = step.ifNone ?? 0;
      }
      beforeCommit?.();
    });
    return "stored";
  } catch (error) {
    if (error instanceof Ended) return error.outcome;
    if (isConstraintViolation(error)) return "outdated";
    throw error;
  }
}

/** Most writes are made of the same few statements, and preparing one takes longer than running it. */
const statements = new WeakMap<BetterSqlite3.Database, LRUCache<string, BetterSqlite3.Statement>>();

function prepared(connection: BetterSqlite3.Database, sql: string): BetterSqlite3.Statement {
  const kept = statements.get(connection) ?? new LRUCache({ max: 100, memoMethod: (text) => connection.prepare(text) });
  statements.set(connection, kept);
  return kept.memo(sql);
}

function findsRow(connection: BetterSqlite3.Database, { sql, values, before }: Step): boolean {
  before?.(connection);
  const statement = prepared(connection, sql);
  const bound = values.map((value) =>
    value instanceof JsonRows ? value.text : typeof value === "boolean" ? Number(value) : value,
  );
  return statement.reader ? statement.get(bound) !== undefined : statement.run(bound).changes > 0;
}
