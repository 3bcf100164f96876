/**
 * SQLite's write-ahead log. Its driver would wait for the disk on the main thread, for milliseconds at a durable commit
 * and for tens of them at a checkpoint, and every call would wait too. So both are done from here.
 */
import { once } from "node:events";
import { closeSync, fdatasync, openSync, realpathSync } from "node:fs";
import { promisify } from "node:util";
import { Worker } from "node:worker_threads";
import type { Database } from "better-sqlite3";
import type { Knex } from "knex";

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

export interface Checkpoints {
  /** To be called with each transaction. */
  keepUp(): void;
  close(): Promise<void>;
}

/** Copies the log into the database on a thread, which starts when there first is enough to copy. */
export function checkpointsOf(connection: Database): Checkpoints {
  const state = connection.prepare<[], LogState>("pragma wal_checkpoint(noop)");
  let worker: Worker | undefined;
  let running: Promise<unknown> | undefined;
  let transactions = 0;

  async function checkpoint(): Promise<void> {
    worker ??= new Worker(new URL("./sqlite-checkpoint.js", import.meta.url), {
      workerData: connection.name,
      execArgv: [],
    }).on("error", () => (worker = undefined));
    worker.postMessage(true);
    await once(worker, "message");
  }

  return {
    keepUp() {
      if (++transactions % TRANSACTIONS_PER_LOOK !== 0 || running) return;
      const { log = 0, checkpointed = 0 } = state.get() ?? {};
      if (log - checkpointed < PAGES_PER_CHECKPOINT) return;
      const done = (): void => (running = undefined);
      running = checkpoint().then(done, done);
    },
    async close() {
      await running;
      worker?.postMessage(false);
      if (worker) await once(worker, "exit");
    },
  };
}
