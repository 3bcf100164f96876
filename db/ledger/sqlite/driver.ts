import type { Database } from "better-sqlite3";
import type { Knex } from "knex";
import type { Location } from "../../location.js";
import { connect, retryWhileBusy } from "../../pool.js";
import { Checkpoints } from "../../sqlite-log.js";
import { batchTime } from "../clock.js";
import { decideAdmission } from "../counters.js";
import { BATCH_TIMEOUT_MS, type BatchResult, type Instance, type LedgerBatch, type LedgerDriver } from "../driver.js";
import { AccountCache } from "./accounts.js";
import { prepareCalls } from "./calls.js";

/** Runs each batch as one immediate transaction, on statements that are prepared once. */
export function openSqliteDriver(location: Location, instance: Instance): LedgerDriver {
  const knex = connect(location, { name: "ledger", size: 1, access: "fast", bigints: false });
  const pool = knex.client as Knex.Client;
  let connection: Database | undefined;
  let apply: ((batch: LedgerBatch) => BatchResult) | undefined;
  let checkpoints: Checkpoints | undefined;
  return {
    apply: (batch) =>
      retryWhileBusy(async () => {
        if (!connection) {
          // A batch runs without a pause, so it can share the pool's one connection with single statements.
          connection = (await pool.acquireConnection()) as Database;
          await pool.releaseConnection(connection);
        }
        apply ??= prepareBatch(connection, instance);
        checkpoints ??= new Checkpoints(connection);
        checkpoints.keepUp();
        return apply(batch);
      }, BATCH_TIMEOUT_MS),
    knex,
    async close() {
      await checkpoints?.close();
      // SQLite does this by itself only if the last connection to close is one that may write.
      await knex.raw("pragma wal_checkpoint(passive)").catch(() => undefined);
      await knex.destroy();
    },
  };
}

function prepareBatch(connection: Database, instance: Instance): (batch: LedgerBatch) => BatchResult {
  const calls = prepareCalls(connection);
  const accounts = new AccountCache(connection);
  const readClock = connection.prepare<[], number>("select latest from ledger_clock").pluck();

  let hasBegun = false;
  const transaction = connection.transaction(({ endings, entries }: LedgerBatch): BatchResult => {
    hasBegun = true;
    const moment = batchTime(Date.now(), instance.expectedTime(), readClock.get() ?? 0);
    const changes = calls.end(endings, moment);
    const changed = new Set<string>();
    for (const change of changes) for (const id of change.accounts) changed.add(id);
    const needed = new Set(changed);
    for (const { levels, confirms } of entries) {
      for (const level of levels) needed.add(level.account_id);
      if (confirms) needed.add(confirms.id);
    }
    const now = accounts.load(needed, moment);

    const alerts = changes.flatMap((change) =>
      accounts.post(change).map((alert) => ({ ...alert, ...calls.holdersOf(change.call_id) })),
    );
    const admissions = entries.map((entry) => {
      const admission = decideAdmission(entry, accounts.find, now);
      if (admission.outcome !== "admitted") return admission;
      calls.open(entry, instance.lease, now);
      for (const level of entry.levels) changed.add(level.account_id);
      return admission;
    });
    for (const id of changed) accounts.save(id);
    return { admissions, alerts };
  });
  return (batch) => {
    hasBegun = false;
    try {
      return transaction.immediate(batch);
    } catch (error) {
      // A batch that found the database locked, as it is at the end of every checkpoint, has changed nothing.
      if (hasBegun) accounts.forget();
      throw error;
    }
  };
}
