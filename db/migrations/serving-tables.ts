/** Older instances serve while PostgreSQL is upgraded, and a table that is altered stays locked until the upgrade commits. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import { isPostgres } from "../connection.js";
import { codeOf } from "../failures.js";

/** The first release's ledger begins each batch at the clock, and other queries name a row before its account. */
const SERVING_TABLES =
  "ledger_clock, directory, keys, users, teams, organizations, passwords, invitations, calls, accounts";
/** Calls queue behind a lock that is being waited for. This is also too short for a deadlock to cost one its query. */
const LOCK_WAIT_MS = 250;
const PAUSE_MS = 1000;
const TIMED_OUT = "57014";

type Change = (knex: Knex) => Promise<void>;

/** For a change to a table that calls need. It waits for a long report or a backup to end, and lets calls pass meanwhile. */
export function pausingCalls(change: Change): Change {
  return async (knex) => {
    while (isPostgres(knex) && !(await tryLock(knex))) await sleep(PAUSE_MS);
    await change(knex);
  };
}

/** All of them or none, since a failure goes back to the savepoint. */
async function tryLock(knex: Knex): Promise<boolean> {
  try {
    await knex.transaction(async (trx) => {
      await trx.raw(`set local statement_timeout = ${LOCK_WAIT_MS}`);
      await trx.raw(`lock table ${SERVING_TABLES} in access exclusive mode`);
      await trx.raw("set local statement_timeout to default");
    });
    return true;
  } catch (error) {
    if (codeOf(error) !== TIMED_OUT) throw error;
    return false;
  }
}
