/** The thread that copies SQLite's log into the database. */
import { workerData } from "node:worker_threads";
import Sqlite from "better-sqlite3";
import type { LogState } from "./sqlite-log.js";
import { serveJobs } from "./thread.js";

/** The last pass keeps writers out while it waits for a reader, so it must not wait long. */
const connection = new Sqlite(String(workerData), { fileMustExist: true, timeout: 20 });
connection.pragma("synchronous = NORMAL");

/**
 * The log starts over only once it is copied to its end, which never happens while writers go on. So two passes run
 * beside them, each over what came during the one before, and only the last and shortest makes them wait.
 */
function checkpoint(): void {
  for (const mode of ["passive", "passive", "full"]) {
    const [{ log, checkpointed }] = connection.pragma(`wal_checkpoint(${mode})`) as [LogState];
    // A long report still reads what would be overwritten.
    if (checkpointed < log) return;
  }
}

serveJobs(connection, checkpoint);
