/**
 * SQLite's write-ahead log. Its driver would wait for the disk on the main thread, for milliseconds at a durable commit
 * and for tens of them at a checkpoint, and every call would wait too. So both are done from here.
 */
import { closeSync, fdatasync, openSync, realpathSync } from "node:fs";
import { promisify } from "node:util";
import type { Database, Statement } from "better-sqlite3";
import type { Knex } from "knex";
import { SqliteThread } from "./thread.js";

/** The same few pages are written again and again, so a rarer checkpoint copies each of them less often. */
const PAGES_PER_CHECKPOINT = 12_000;
/** Where the thread fails or falls behind, SQLite checkpoints by itself. */
export const MOST_LOGGED_PAGES = 4 * PAGES_PER_CHECKPOINT;
const TRANSACTIONS_PER_LOOK = 16;

/**
 * Runs a transaction, and resolves once its commit would survive a power loss. The log is opened before the commit, so
 * that a lack of descriptors fails the write and not only its answer. SQLite keeps no lock on it that closing would drop.
 */
export async function durably<T>(knex: Knex, file: string, work: (trx: Knex.Transaction) => Promise<T>): Promise<T> {
  let log: number | undefined;
  try {
    const result = await knex.transaction(async (trx) => {
      const done = await work(trx);
      log = openSync(`${realpathSync.native(file)}-wal`, "r+");
      return done;
    });
    if (log !== undefined) await promisify(fdatasync)(log);
    return result;
  } finally {
    if (log !== undefined) closeSync(log);
  }
}

/** In pages. */
export interface LogState {
  log: number;
  checkpointed: number;
}

/** Copies the log into the database on a thread, which starts when there first is enough to copy. */
export class Checkpoints {
  readonly #state: Statement<[], LogState>;
  readonly #thread: SqliteThread<true, undefined>;
  #isRunning = false;
  #transactions = 0;

  constructor(connection: Database) {
    this.#state = connection.prepare("pragma wal_checkpoint(noop)");
    this.#thread = new SqliteThread(new URL("./sqlite-checkpoint.js", import.meta.url), connection.name);
  }

  /** To be called with each transaction. */
  keepUp(): void {
    if (++this.#transactions % TRANSACTIONS_PER_LOOK !== 0 || this.#isRunning) return;
    const { log = 0, checkpointed = 0 } = this.#state.get() ?? {};
    if (log - checkpointed < PAGES_PER_CHECKPOINT) return;
    this.#isRunning = true;
    const done = (): boolean => (this.#isRunning = false);
    this.#thread.run(true).then(done, done);
  }

  close(): Promise<void> {
    return this.#thread.close();
  }
}
