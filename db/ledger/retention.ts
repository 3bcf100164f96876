import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import type { Log } from "../../shared/log.js";
import { DAY_MS } from "../../shared/period.js";
import { isPostgres } from "../connection.js";
import { causeOf } from "../failures.js";
import { readClock } from "./clock.js";

const SWEEP_MS = 60_000;
/** Small, with a pause after each, since on SQLite a deletion holds up the event loop and every other writer. */
const CHUNK = 500;
const PAUSE_MS = 20;
/** Providers keep a response for 30 days, and its owner must be able to go on with it for as long. */
const LEAST_STATE_MS = 30 * DAY_MS;

export type RunQuery = <T>(work: (knex: Knex) => PromiseLike<T>) => Promise<T>;

/** Deletes old call rows, now and every minute. No total is read from them, so none changes. */
export function startRetention(runQuery: RunQuery, retentionMs: number, log: Log): { close(): Promise<void> } {
  const stop = new AbortController();
  const pause = (ms: number): Promise<void> =>
    sleep(ms, undefined, { signal: stop.signal, ref: ms < 1000 }).catch(() => undefined);

  async function expire(table: string, time: string, before: number): Promise<void> {
    const deleteChunk = (knex: Knex): PromiseLike<number> => {
      const oldest = knex(table).select("id").where(time, "<", before).orderBy(time).limit(CHUNK);
      // Skipping what another instance has locked means that this never waits, and so never deadlocks.
      return knex(table)
        .whereIn("id", isPostgres(knex) ? oldest.forUpdate().skipLocked() : oldest)
        .delete();
    };
    while (!stop.signal.aborted && (await runQuery(deleteChunk)) === CHUNK) await pause(PAUSE_MS);
  }

  async function sweep(): Promise<void> {
    const { now } = await runQuery(readClock);
    const before = now - retentionMs;
    // Said before it is done, so that a sum over call rows can tell whether it may have missed some.
    await runQuery((knex) =>
      knex("ledger_clock").where("expired_before", "<", before).update({ expired_before: before }),
    );
    await expire("calls", "admitted_at", before);
    await expire("stored_state", "created_at", Math.min(before, now - LEAST_STATE_MS));
  }

  async function run(): Promise<void> {
    while (!stop.signal.aborted) {
      await sweep().catch((error: unknown) => log.warn({ cause: causeOf(error) }, "Old calls could not be expired."));
      await pause(Math.min(SWEEP_MS, retentionMs));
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
