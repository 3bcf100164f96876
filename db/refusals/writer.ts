import { randomUUID } from "node:crypto";
import { setTimeout as sleep, setImmediate as yieldTurn } from "node:timers/promises";
import { steadyNow } from "../../shared/clock.js";
import type { Log } from "../../shared/log.js";
import { DAY_MS } from "../../shared/period.js";
import type { Database } from "../database.js";
import { startExpiry, type RunQuery } from "../expiry.js";
import { causeOf, isDataFault } from "../failures.js";
import { readTrusted } from "../ledger/clock.js";
import { connect, retryWhileBusy } from "../pool.js";
import type { RefusalRow } from "./row.js";
import { storeRefusals, type RefusalBatch } from "./store.js";
import { RefusalWindow } from "./window.js";

/** Every commit makes SQLite's ledger read its accounts again, so a second's refusals are written together. */
const WINDOW_MS = 1000;
/** Small, since on SQLite a transaction holds up the event loop and the ledger. */
const BATCH_ROWS = 100;
/** While this many batches wait for the database, the window stays open, and further refusals add to its counts. */
const MOST_WAITING = 30;
const RETRY_MS = 500;
const CLOSE_WAIT_MS = 3_000;

export interface RefusalKeeping {
  retentionMs: number;
  /** For each tenant. */
  maxRowsPerDay: number;
}

export interface RefusalWriter {
  /** Returns at once. */
  add(row: RefusalRow): void;
  /** Stores what is waiting, for a bounded time. */
  close(): Promise<void>;
}

/** It has a connection of its own, and locks no row of the ledger or the directory. */
export function openRefusalWriter(database: Database, keeping: RefusalKeeping, log: Log): RefusalWriter {
  const knex = connect(database.location, { name: "refusals", size: 1, access: "fast", statementTimeoutMs: 5_000 });
  const runQuery: RunQuery = async (work) => {
    await database.ready();
    return retryWhileBusy(() => work(knex));
  };
  const expiry = startExpiry(runQuery, keeping.retentionMs, {
    waitsFirst: true,
    onFailure: (error) => log.warn({ cause: causeOf(error) }, "Old refusals could not be expired."),
    async sweep(expire) {
      const now = await runQuery((knex) => readTrusted(knex, Date.now()));
      await expire("refusals", "at", now - keeping.retentionMs);
      await expire("refusal_counters", "day", now - 2 * DAY_MS);
    },
  });

  const writer = randomUUID();
  const waiting: RefusalBatch[] = [];
  let window = new RefusalWindow();
  let timer: NodeJS.Timeout | undefined;
  let writing: Promise<void> | undefined;
  let [batches, isClosed] = [0, false];

  function endWindow(): void {
    const { rows, lost } = window;
    window = new RefusalWindow();
    if (lost > 0) reportLost(lost, "too many were waiting");
    for (let start = 0; start < rows.length; start += BATCH_ROWS) {
      waiting.push({ writer, number: ++batches, at: steadyNow(), rows: rows.slice(start, start + BATCH_ROWS) });
    }
    if (waiting.length > 0) writing ??= writeWaiting();
  }

  function onTimer(): void {
    if (waiting.length >= MOST_WAITING) return void timer?.refresh();
    timer = undefined;
    endWindow();
  }

  async function writeWaiting(): Promise<void> {
    let isFailing = false;
    for (let batch = waiting[0]; batch && !isClosed; batch = waiting[0]) {
      try {
        await write(batch);
        waiting.shift();
        isFailing = false;
        await yieldTurn();
      } catch (error) {
        if (!isFailing) log.warn({ cause: causeOf(error) }, "Refusals can't be stored for now. They wait in memory.");
        isFailing = true;
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
    writing = undefined;
  }

  /** A batch that the database will never take must not hold up the others. */
  async function write(batch: RefusalBatch): Promise<void> {
    try {
      await runQuery((knex) => knex.transaction((trx) => storeRefusals(trx, batch, keeping.maxRowsPerDay)));
    } catch (error) {
      if (!isDataFault(error)) throw error;
      reportLost(refusalsIn([batch]), causeOf(error));
    }
  }

  function reportLost(refusals: number, cause: string): void {
    log.error({ refusals, cause }, "Refusals were not stored. The request log has each of them.");
  }

  return {
    add(row) {
      window.add(row);
      timer ??= setTimeout(onTimer, WINDOW_MS).unref();
    },
    async close() {
      clearTimeout(timer);
      endWindow();
      const patience = new AbortController();
      await Promise.race([Promise.all([writing, expiry.close()]), sleep(CLOSE_WAIT_MS, undefined, patience)]);
      patience.abort();
      isClosed = true;
      if (waiting.length > 0) reportLost(refusalsIn(waiting.splice(0)), "the gateway stopped first");
      await knex.destroy();
    },
  };
}

function refusalsIn(batches: RefusalBatch[]): number {
  return batches.flatMap(({ rows }) => rows).reduce((sum, { count }) => sum + count, 0);
}
