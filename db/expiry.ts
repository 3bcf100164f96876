import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import { unlockedRows } from "./locks.js";

const SWEEP_MS = 60_000;
/** Small, with a pause after each, since on SQLite a deletion holds up the event loop and every other writer. */
const CHUNK = 500;
const PAUSE_MS = 20;

export type RunQuery = <T>(work: (knex: Knex) => PromiseLike<T>) => Promise<T>;

/** Deletes the rows of a table whose column `time` is before that moment. */
type Expire = (table: string, time: string, before: number) => Promise<void>;

interface Sweeping {
  sweep(expire: Expire): Promise<void>;
  onFailure(error: unknown): void;
  /** The first sweep is left out, so that starting opens no connection for it. */
  waitsFirst?: true;
}

/** Sweeps old rows away, now and every minute, or more often if they are kept for less. */
export function startExpiry(runQuery: RunQuery, retentionMs: number, sweeping: Sweeping): { close(): Promise<void> } {
  const stop = new AbortController();
  const pause = (ms: number): Promise<void> =>
    sleep(ms, undefined, { signal: stop.signal, ref: ms < 1000 }).catch(() => undefined);

  const expire: Expire = async (table, time, before) => {
    const deleteChunk = (knex: Knex): PromiseLike<number> =>
      unlockedRows(knex, table, (rows) => rows.where(time, "<", before).orderBy(time).limit(CHUNK)).delete();
    while (!stop.signal.aborted && (await runQuery(deleteChunk)) === CHUNK) await pause(PAUSE_MS);
  };

  async function run(): Promise<void> {
    const interval = Math.min(SWEEP_MS, retentionMs);
    if (sweeping.waitsFirst) await pause(interval);
    while (!stop.signal.aborted) {
      await sweeping.sweep(expire).catch((error: unknown) => sweeping.onFailure(error));
      await pause(interval);
    }
  }

  const running = run();
  return {
    close() {
      stop.abort();
      return running;
    },
  };
}
