/** The thread on which SQLite runs long queries, since its driver blocks until a query is done. */
import { serialize } from "node:v8";
import { workerData } from "node:worker_threads";
import Sqlite from "better-sqlite3";
import { runsOf } from "../../shared/runs.js";
import { codeOf } from "../failures.js";
import { lowerEveryLetter } from "../sqlite-lower.js";
import { keepStatements } from "../sqlite-reads.js";
import { serveJobs } from "../thread.js";

/** In characters. The main thread takes in one batch without a pause. */
const BATCH = { weight: 256 * 1024, length: 200 };

export interface ThreadQuery {
  sql: string;
  bindings: readonly unknown[];
}

/** Each batch is a list of rows, as `v8.serialize` writes it. */
export type ThreadResult = { batches: Uint8Array[] } | { code: string; message: string };

const connection = new Sqlite(String(workerData), { readonly: true }).defaultSafeIntegers();
lowerEveryLetter(connection);
keepStatements(connection);

function run({ sql, bindings }: ThreadQuery, moved: ArrayBuffer[]): ThreadResult {
  try {
    const rows = connection.prepare<[readonly unknown[]], object>(sql).all(bindings);
    const batches = runsOf(rows, BATCH, lengthOf).map((batch) => new Uint8Array(serialize(batch)));
    for (const { buffer } of batches) moved.push(buffer);
    return { batches };
  } catch (error) {
    // The driver's own class of error does not survive the passage between threads.
    return { code: codeOf(error), message: error instanceof Error ? error.message : "" };
  }
}

function lengthOf(row: object): number {
  return Object.values(row).reduce<number>((sum, value) => sum + (typeof value === "string" ? value.length : 0), 0);
}

serveJobs(connection, run);
