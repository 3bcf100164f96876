import { setTimeout as sleep } from "node:timers/promises";
import type BetterSqlite3 from "better-sqlite3";
import knex, { type Knex } from "knex";
import { codeOf, isReadOnly } from "./failures.js";
import type { Location } from "./location.js";
import { postgresPool } from "./postgres-pool.js";
import { MOST_LOGGED_PAGES } from "./sqlite-log.js";
import { lowerEveryLetter } from "./sqlite-lower.js";
import { keepStatements } from "./sqlite-reads.js";

export interface PoolOptions {
  /** Shown in `pg_stat_activity`. */
  name: string;
  /** On SQLite a pool is always one connection. */
  size: number;
  /**
   * On SQLite, `durable` commits survive a power loss, and `fast` ones a killed process. Neither waits for a lock,
   * since the driver would block the event loop: wrap their work in `retryWhileBusy`.
   */
  access: "read" | "durable" | "fast";
  /** The longest a statement may run on PostgreSQL; 0 for no limit. */
  statementTimeoutMs?: number;
  /** On PostgreSQL, a long answer is received in slices. */
  paced?: boolean;
  /** SQLite returns every integer as a bigint unless this is false. PostgreSQL returns a bigint as a string. */
  bigints?: boolean;
}

export const LOCK_WAIT_MS = 10_000;
/** A call may sleep this long after SQLite has become free. */
const LONGEST_PAUSE_MS = 5;
const ignore = (): void => undefined;

export function connect(location: Location, options: PoolOptions): Knex {
  return knex({
    ...(location.dialect === "sqlite" ? sqlite(location.path, options) : postgresPool(location, options, LOCK_WAIT_MS)),
    // Knex would otherwise put the bound values into error messages, and write to the console.
    compileSqlOnError: false,
    log: { warn: ignore, error: ignore, deprecate: ignore, debug: ignore },
  });
}

function sqlite(path: string, { access, bigints = true }: PoolOptions): Knex.Config {
  const afterCreate = (connection: BetterSqlite3.Database, done: (error: unknown) => void): void => {
    try {
      prepareSqlite(connection, access);
      done(null);
    } catch (error) {
      connection.close();
      done(error);
    }
  };
  return {
    client: "better-sqlite3",
    connection: { filename: path, options: { readonly: access === "read", safeIntegers: bigints } },
    useNullAsDefault: true,
    pool: { min: 1, max: 1, afterCreate },
    acquireConnectionTimeout: 3 * LOCK_WAIT_MS,
  };
}

function prepareSqlite(connection: BetterSqlite3.Database, access: PoolOptions["access"]): void {
  lowerEveryLetter(connection);
  // In WAL mode a reader waits only for the moment in which another process recovers the log.
  if (access === "read") return keepStatements(connection);
  connection.pragma("journal_mode = WAL");
  connection.pragma(`synchronous = ${access === "durable" ? "FULL" : "NORMAL"}`);
  connection.pragma(`wal_autocheckpoint = ${MOST_LOGGED_PAGES}`);
  connection.pragma("foreign_keys = ON");
  connection.pragma("busy_timeout = 0");
}

/**
 * Repeats work that found SQLite locked, sleeping in between. A transaction must take the write lock with its first
 * statement (`BEGIN IMMEDIATE`, or a write), so that it has done nothing when it is turned away.
 */
export async function retryWhileBusy<T>(work: () => T | PromiseLike<T>, timeoutMs: number = LOCK_WAIT_MS): Promise<T> {
  const deadline = performance.now() + timeoutMs;
  for (let pause = 1; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
    try {
      return await work();
    } catch (error) {
      if (!codeOf(error).startsWith("SQLITE_BUSY") || performance.now() > deadline) throw error;
    }
    await sleep(pause);
  }
}

/** A write that was refused as read-only has changed nothing, and its pool then connects anew, perhaps to a new primary. */
export async function onceMoreIfReadOnly<T>(write: () => PromiseLike<T>): Promise<T> {
  try {
    return await write();
  } catch (error) {
    if (isReadOnly(error)) return write();
    throw error;
  }
}
