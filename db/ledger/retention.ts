import type { Log } from "../../shared/log.js";
import { DAY_MS } from "../../shared/period.js";
import { startExpiry, type RunQuery } from "../expiry.js";
import { causeOf } from "../failures.js";
import { readClock, readTrusted } from "./clock.js";

/** Providers keep a response for 30 days, and its owner must be able to go on with it for as long. */
const LEAST_STATE_MS = 30 * DAY_MS;

/** Deletes old call rows. No total is read from them, so none changes. */
export function startRetention(runQuery: RunQuery, retentionMs: number, log: Log): { close(): Promise<void> } {
  return startExpiry(runQuery, retentionMs, {
    onFailure: (error) => log.warn({ cause: causeOf(error) }, "Old calls could not be expired."),
    async sweep(expire) {
      const now = await runQuery(async (knex) => readTrusted(knex, (await readClock(knex)).now));
      const before = now - retentionMs;
      // Said before it is done, so that a sum over call rows can tell whether it may have missed some.
      await runQuery((knex) =>
        knex("ledger_clock").where("expired_before", "<", before).update({ expired_before: before }),
      );
      await expire("calls", "admitted_at", before);
      await expire("stored_state", "created_at", Math.min(before, now - LEAST_STATE_MS));
    },
  });
}
