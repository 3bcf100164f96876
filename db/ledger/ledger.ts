import type { Knex } from "knex";
import { RegogateError } from "../../shared/errors.js";
import type { Ledger, Settlement, SoftBudgetAlert, StoredState } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { toDollars } from "../../shared/money.js";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
import type { RunQuery } from "../expiry.js";
import { causeOf, unavailable } from "../failures.js";
import { connect, onceMoreIfReadOnly, retryWhileBusy } from "../pool.js";
import { BATCH_TIMEOUT_MS, type BatchResult, type CallEnding, type LedgerBatch } from "./driver.js";
import { newLeaseId } from "./fleet.js";
import { OwnCalls } from "./own-calls.js";
import { openPostgresDriver } from "./postgres/driver.js";
import { ProgressNotes } from "./progress.js";
import { BatchQueue } from "./queue.js";
import { readinessCheck } from "./readiness.js";
import { startRetention } from "./retention.js";
import { endingOf, entryOf, isStorable, knownOf } from "./sanitize.js";
import { openSqliteDriver } from "./sqlite/driver.js";
import { TagAllowance } from "./tag-allowance.js";
import { Upkeep } from "./upkeep/upkeep.js";

const SETTLE_WAIT_MS = 2_000;
const CLOSE_WAIT_MS = 5_000;

export interface LedgerOptions {
  database: Database;
  log: Log;
  onSoftBudget?: ((alert: SoftBudgetAlert) => void) | undefined;
  /** For how many milliseconds the row of a call is kept. Left out, for ever. */
  retention?: number | undefined;
  /** How many different tags one member's calls may send in a day. */
  tagsPerDay: number;
  tpmCountsCacheReads: boolean;
}

/** Needs no database to open: while there is none, admission rejects with `unavailable`. */
export function openLedger(options: LedgerOptions): Ledger {
  const { database, log, onSoftBudget, retention, tpmCountsCacheReads } = options;
  const { location } = database;
  const instance = { lease: newLeaseId(), expectedTime: () => upkeep.clock.expected() };
  const driver = (location.dialect === "sqlite" ? openSqliteDriver : openPostgresDriver)(location, instance);
  database.flushWith(driver.flush);
  // Look-ups, retention and repairs have connections of their own, so that no batch waits for them.
  const side = connect(location, { name: "ledger upkeep", size: 3, access: "fast" });
  const queriesOn =
    (knex: Knex): RunQuery =>
    async (work) => {
      await database.current();
      return onceMoreIfReadOnly(() => retryWhileBusy(() => work(knex), BATCH_TIMEOUT_MS));
    };
  const [between, beside] = [queriesOn(driver.knex), queriesOn(side)];

  const findFree = (accounts: string[]): Promise<string[]> =>
    between((knex) =>
      knex("accounts")
        .where(oneOf(knex, "id", accounts))
        .forNoKeyUpdate()
        .skipLocked()
        .pluck<string[]>("id"),
    );
  const queue = new BatchQueue({ apply, findFree, log });
  const own = new OwnCalls();
  const upkeep: Upkeep = new Upkeep({
    lease: instance.lease,
    own,
    between,
    beside,
    database,
    end: queue.end.bind(queue),
    log,
  });
  const progress = new ProgressNotes(between, log);
  const allowance = new TagAllowance(options.tagsPerDay);

  async function apply(batch: LedgerBatch): Promise<BatchResult> {
    await upkeep.ready();
    own.expect(batch);
    let result: BatchResult;
    try {
      result = await driver.apply(batch);
    } catch (error) {
      own.failed(batch, error);
      throw error;
    }
    own.applied(batch, result);
    upkeep.soon();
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
    log.error({ id, cost }, "The ledger closed before this call was settled. It is charged what was last known.");
  }

  upkeep.beat();
  const expiry = retention === undefined ? undefined : startRetention(beside, retention, log);
  let closing: Promise<void> | undefined;

  async function settle(settlement: Settlement): Promise<void> {
    const ending = endingOf(settlement, tpmCountsCacheReads);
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
    return beside((knex) =>
      knex("stored_state")
        .where(oneOf(knex, "id", wanted))
        .select<StoredState[]>(columns),
    ).catch((error: unknown) => Promise.reject(unavailable(error)));
  }

  async function close(): Promise<void> {
    const deadline = performance.now() + CLOSE_WAIT_MS;
    await Promise.all([upkeep.close(() => queue.drain(deadline)), expiry?.close()]);
    database.flushWith(undefined);
    await Promise.all([driver.close(), side.destroy()]);
    (await queue.close()).forEach(reportLost);
  }

  return {
    async admit(call) {
      if (closing) throw new RegogateError("unavailable", "The gateway is shutting down. Try again shortly.");
      if (call.key_tags.length + call.sent_tags.length === 0) return queue.admit(entryOf(call));
      return queue.admit(entryOf({ ...call, tags: allowance.take(call, instance.expectedTime()) }));
    },
    settle,
    note: (id, known) => progress.note(id, knownOf(known)),
    noteOverrun: (id, known, levels) => progress.noteOverrun(id, knownOf(known), levels),
    storedState,
    status: readinessCheck(beside, () => queue.failure),
    close: () => (closing ??= close()),
  };
}
