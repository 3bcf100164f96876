import type { Database, Statement } from "better-sqlite3";

/** Integers come as numbers, whatever the connection's default. */
export function prepare<Row = unknown>(connection: Database, sql: string): Statement<unknown[], Row> {
  return connection.prepare<unknown[], Row>(sql).safeIntegers(false);
}

export const marks = (count: number): string => Array(count).fill("?").join();
