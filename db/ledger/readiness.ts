/** Whether calls can be recorded. A database that answers reads may still be read-only or full. */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import type { LedgerStatus } from "../../shared/ledger.js";
import type { RunQuery } from "../expiry.js";
import { codeOf, isReadOnly, rootOf } from "../failures.js";

/** Anyone may ask for readiness, so its trial writes are kept this far apart. */
const TRIAL_PAUSE_MS = 100;
/** A settlement that failed is tried again sooner than this. A failure that nothing repeats is forgotten after it. */
const FAILURE_COUNTS_MS = 1_000;

/** The last batch, if it failed, with the time by `performance.now()`. */
export interface BatchFailure {
  error: unknown;
  at: number;
}

/** An instance that is not ready gets no calls, so only a trial write can tell it that the fault is over. */
export function readinessCheck(
  run: RunQuery,
  lastFailure: () => BatchFailure | undefined,
): () => Promise<LedgerStatus> {
  let triedAt = -Infinity;
  return async () => {
    const pause = triedAt + TRIAL_PAUSE_MS - performance.now();
    if (pause > 0) await sleep(pause);
    try {
      await run((knex) => knex.transaction(tryRecording));
    } catch (error) {
      return unready(error);
    } finally {
      triedAt = performance.now();
    }
    const failure = lastFailure();
    return failure && triedAt - failure.at < FAILURE_COUNTS_MS
      ? unready(failure.error)
      : { ready: true, problem: null };
  };
}

/** Writes where an admission does. No other transaction ever sees the row. */
async function tryRecording(trx: Knex.Transaction): Promise<void> {
  const id = randomUUID();
  await trx("open_calls").insert({ id, admitted_at: 0, payer: "", call_type: "", model_group: "", lease: "", hold: 0 });
  await trx("open_calls").where({ id }).delete();
}

/** The answer is public, so it never has the driver's own words, which may name a host or a role. */
function unready(error: unknown): LedgerStatus {
  return { ready: false, problem: `Calls can't be recorded: ${kindOf(rootOf(error))}.` };
}

function kindOf(error: unknown): string {
  if (isReadOnly(error) || codeOf(error).startsWith("SQLITE_READONLY")) return "the database is read-only";
  if (/^(53100|SQLITE_FULL)$/.test(codeOf(error))) return "the database's disk is full";
  if (/^(58030|SQLITE_IOERR.*)$/.test(codeOf(error))) return "the database's disk is full or failing";
  if (codeOf(error) === "42501") return "the database denies permission";
  return "the database is unavailable";
}
