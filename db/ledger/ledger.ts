import { RegogateError } from "../../shared/errors.js";
import type { Ledger, Settlement, SoftBudgetAlert, StoredState } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { toDollars } from "../../shared/money.js";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
import type { RunQuery } from "../expiry.js";
import { causeOf, unavailable } from "../failures.js";
import { connect, retryWhileBusy } from "../pool.js";
import { HEARTBEAT_MS, type BatchResult, type CallEnding, type LedgerBatch } from "./driver.js";
import { openPostgresDriver } from "./postgres/driver.js";
import { BatchQueue } from "./queue.js";
import { startRetention } from "./retention.js";
import { endingOf, entryOf, isStorable } from "./sanitize.js";
import { openSqliteDriver } from "./sqlite/driver.js";

const SETTLE_WAIT_MS = 2_000;
const CLOSE_WAIT_MS = 5_000;

export interface LedgerOptions {
  database: Database;
  log: Log;
  onSoftBudget?: ((alert: SoftBudgetAlert) => void) | undefined;
  /** For how many milliseconds the row of a call is kept. Left out, for ever. */
  retention?: number | undefined;
}

/** Needs no database to open: while there is none, admission rejects with `unavailable`. */
export function openLedger({ database, log, onSoftBudget, retention }: LedgerOptions): Ledger {
  const { location } = database;
  const driver = location.dialect === "sqlite" ? openSqliteDriver(location) : openPostgresDriver(location);
  // Look-ups and retention have connections of their own, so that no batch waits for them.
  const side = connect(location, { name: "ledger upkeep", size: 3, access: "fast" });
  const runQuery: RunQuery = async (work) => {
    await database.ready();
    return retryWhileBusy(() => work(side)).catch((error: unknown) => Promise.reject(unavailable(error)));
  };

  async function apply(batch: LedgerBatch): Promise<BatchResult> {
    await database.ready();
    const result = await driver.apply(batch);
    if (result.abandoned > 0) {
      log.warn({ calls: result.abandoned }, "Calls whose instance is gone were charged their holds.");
    }
    for (const alert of result.alerts) announce(alert);
    return result;
  }

  /** The batch has committed, so a listener's failure must not pass for the database's. */
  function announce(alert: SoftBudgetAlert): void {
    try {
      onSoftBudget?.(alert);
    } catch (error) {
      log.error({ cause: causeOf(error) }, "A soft budget alert could not be handed on.");
    }
  }

  function reportLost({ id, outcome }: CallEnding): void {
    const cost = outcome && toDollars(outcome.cost);
    log.error({ id, cost }, "The ledger closed before this call was settled. It is charged its hold.");
  }

  const queue = new BatchQueue(apply, log);
  const heartbeat = setInterval(() => queue.beat(), HEARTBEAT_MS).unref();
  queue.beat();
  const expiry = retention === undefined ? undefined : startRetention(runQuery, retention, log);
  let closing: Promise<void> | undefined;

  async function settle(settlement: Settlement): Promise<void> {
    const ending = endingOf(settlement);
    if (closing) return reportLost(ending);
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, SETTLE_WAIT_MS);
      queue.end(ending, () => {
        clearTimeout(timer);
        resolve();
      });
    });
  }

  async function storedState(ids: string[]): Promise<StoredState[]> {
    const wanted = [...new Set(ids.filter(isStorable))];
    if (wanted.length === 0) return [];
    const columns = ["id", "owner_account", "deployment"];
    return runQuery((knex) =>
      knex("stored_state")
        .where(oneOf(knex, "id", wanted))
        .select<StoredState[]>(columns),
    );
  }

  async function close(): Promise<void> {
    clearInterval(heartbeat);
    const [lost] = await Promise.all([queue.close(performance.now() + CLOSE_WAIT_MS), expiry?.close()]);
    lost.forEach(reportLost);
    await Promise.all([driver.close(), side.destroy()]);
  }

  return {
    async admit(call) {
      if (closing) throw new RegogateError("unavailable", "The gateway is shutting down. Try again shortly.");
      return queue.admit(entryOf(call));
    },
    settle,
    storedState,
    close: () => (closing ??= close()),
  };
}
