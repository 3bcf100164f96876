/**
 * A call never waits for an account that has no limit. If another transaction holds the account's row, what the call
 * does to its counters is stored as a posting. The platform's row, which all calls share, is not even tried. Whoever
 * locks the row next folds the postings in, and the upkeep does so within moments. SQLite's one writer makes none.
 */
import type { Knex } from "knex";
import { isPostgres } from "../connection.js";
import { POSTGRES } from "../dialect.js";
import { withFunctions } from "../schema.js";
import { step, type Step } from "../script/steps.js";
import { ledgerTime } from "./clock.js";
import { VERSION } from "./postgres/functions.js";
import { flushJournal } from "./sqlite/state.js";

/** The column `posted_spend`: what postings add to the present period of the account named `a`. */
export function postedSpend(knex: Knex): Knex.Raw[] {
  const since = `case when a.period_end <= ${POSTGRES.now} then a.period_end else a.period_start end`;
  const sum = `(select sum(p.spend) from postings p where p.account_id = a.id and p.admitted_at >= ${since})`;
  return isPostgres(knex) ? [knex.raw(`${sum} as posted_spend`)] : [];
}

/** For a script that has locked the accounts. What their rows lack on SQLite is in the journal. */
export function foldPostings(knex: Knex, ids: string[]): Step[] {
  if (!isPostgres(knex)) return [{ sql: "select 1", values: [], before: flushJournal }];
  const posted = "array(select distinct account_id from postings where account_id = any(?))";
  return [step(knex.raw(`select ledger_fold_${VERSION}(${posted}, ${ledgerTime(POSTGRES)})`, [ids]))];
}

/** Folds the postings of the accounts that no transaction holds, and tells whether any are left. */
export async function foldUnlocked(knex: Knex, now: number): Promise<boolean> {
  if (!isPostgres(knex)) return false;
  const fold = knex.raw(`ledger_fold_unlocked_${VERSION}(?) as remains`, [now]);
  const row = await withFunctions(knex, () => knex.first<{ remains: boolean }>(fold));
  return row.remains;
}
