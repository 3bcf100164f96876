/** The thread on which SQLite runs the reports' queries, since its driver blocks until a query is done. */
import { workerData } from "node:worker_threads";
import Sqlite from "better-sqlite3";
import { codeOf } from "../failures.js";
import { lowerEveryLetter } from "../sqlite-lower.js";
import { serveJobs } from "../thread.js";

export interface ReportQuery {
  sql: string;
  bindings: readonly unknown[];
}

export type ReportResult = { rows: unknown[] } | { code: string; message: string };

const connection = new Sqlite(String(workerData), { readonly: true }).defaultSafeIntegers();
lowerEveryLetter(connection);

function run({ sql, bindings }: ReportQuery): ReportResult {
  try {
    return { rows: connection.prepare(sql).all(bindings) };
  } catch (error) {
    // The driver's own class of error does not survive the passage between threads.
    return { code: codeOf(error), message: error instanceof Error ? error.message : "" };
  }
}

serveJobs(connection, run);
