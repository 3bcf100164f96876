import type { Database, Statement } from "better-sqlite3";
import type { Knex } from "knex";
import { codeOf, unavailable } from "../../failures.js";
import type { Location } from "../../location.js";
import { connect, retryWhileBusy } from "../../pool.js";
import { Checkpoints } from "../../sqlite-log.js";
import { BATCH_TIMEOUT_MS, type BatchResult, type Instance, type LedgerBatch, type LedgerDriver } from "../driver.js";
import { LedgerState } from "./state.js";
import { HAS_RECORDS } from "./journal.js";

/**
 * Batches go to the journal only for a while after a second with so many calls. Otherwise there is time to keep the
 * tables current, for the programs that read them and can't flush.
 */
const BUSY = { calls: 250, withinMs: 1_000, lastsMs: 5_000 };

/** Runs each batch as one immediate transaction, on statements that are prepared once. */
export function openSqliteDriver(location: Location, instance: Instance): LedgerDriver {
  const knex = connect(location, { name: "ledger", size: 1, access: "fast", bigints: false });
  const pool = knex.client as Knex.Client;
  let writer: BatchWriter | undefined;

  async function open(): Promise<BatchWriter> {
    // A batch runs without a pause, so it can share the pool's one connection with single statements.
    const connection = (await pool.acquireConnection()) as Database;
    await pool.releaseConnection(connection);
    return (writer ??= new BatchWriter(connection, instance));
  }
  const write = <T>(work: (writer: BatchWriter) => T): Promise<T> =>
    retryWhileBusy(async () => work(writer ?? (await open())), BATCH_TIMEOUT_MS);

  /** On a full disk, reads go on without the last calls. Batches fail then, and report the cause. */
  const flush = (): Promise<void> =>
    write((writer) => writer.flush()).catch((error: unknown) => {
      if (codeOf(error).startsWith("SQLITE_BUSY")) throw unavailable(error);
    });

  return {
    apply: (batch) => write((writer) => writer.apply(batch)),
    flush,
    knex,
    async close() {
      await flush().catch(() => undefined);
      await writer?.checkpoints.close();
      // SQLite does this by itself only if the last connection to close is one that may write.
      await knex.raw("pragma wal_checkpoint(passive)").catch(() => undefined);
      await knex.destroy();
    },
  };
}

class BatchWriter {
  readonly checkpoints: Checkpoints;
  readonly #hasRecords: Statement;
  readonly #transaction: <T>(work: (state: LedgerState) => T) => T;
  #state: LedgerState | undefined;
  #recent = { since: 0, calls: 0 };
  #busyUntil = 0;

  constructor(
    connection: Database,
    private readonly instance: Instance,
  ) {
    this.checkpoints = new Checkpoints(connection);
    this.#hasRecords = connection.prepare(HAS_RECORDS).pluck();
    const transaction = connection.transaction((work: () => unknown) => work());
    this.#transaction = <T>(work: (state: LedgerState) => T): T => {
      let state: LedgerState | undefined;
      this.checkpoints.keepUp();
      try {
        return transaction.immediate(() => work((state = this.#state ??= new LedgerState(connection)))) as T;
      } catch (error) {
        // One that found the database locked, as it is at the end of every checkpoint, has not begun.
        state?.forget();
        throw error;
      }
    };
  }

  apply(batch: LedgerBatch): BatchResult {
    const now = performance.now();
    const result = this.#transaction((state) => state.apply(batch, this.instance, now < this.#busyUntil));
    if (now - this.#recent.since > BUSY.withinMs) this.#recent = { since: now, calls: 0 };
    for (const admission of result.admissions) if (admission?.outcome === "admitted") this.#recent.calls++;
    if (this.#recent.calls >= BUSY.calls) this.#busyUntil = now + BUSY.lastsMs;
    return result;
  }

  flush(): void {
    if (this.#hasRecords.get()) this.#transaction((state) => state.flush());
  }
}
