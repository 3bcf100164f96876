/**
 * Works an account's spend out again from its history. That is due when its period was in the future, or when its
 * duration changed while it had postings, which the new spend may or may not have included.
 */
import type { Knex } from "knex";
import { isPostgres } from "../../connection.js";
import { dialectOf } from "../../dialect.js";
import { required, step, type Script } from "../../script/steps.js";
import { changePeriods, type AdjustedAccount } from "../adjustments.js";
import { ledgerTime } from "../clock.js";
import { LOCK_WAIT_MS } from "../driver.js";
import { foldPostings } from "../postings.js";

export function findRecounts(knex: Knex): Knex.QueryBuilder {
  return knex("accounts").whereRaw("needs_recount").select("id", "level", "budget_duration");
}

/** Calls lock an account that needs a recount as if it had a limit, so no more postings are made for it. */
export function recount(knex: Knex, account: AdjustedAccount): Script {
  const { id, budget_duration } = account;
  const dialect = dialectOf(knex);
  const due = (): Knex.QueryBuilder => knex("accounts").where({ id, budget_duration }).whereRaw("needs_recount");
  // No period starts then, so the present one is worked out afresh.
  const reset = due().update({ period_start: -1 });
  const finish = knex("accounts")
    .where({ id })
    .update({
      window_start: knex.raw(`${dialect.least}(window_start, ${ledgerTime(dialect)})`),
      // A batch that was under way may have posted since.
      needs_recount: knex.raw("exists ?", [knex("postings").where({ account_id: id })]),
    });
  const lock = { ...required(due().update({ needs_recount: true })), lockWaitMs: LOCK_WAIT_MS };
  const journal = isPostgres(knex) ? [] : foldPostings(knex, [id]);
  return { steps: () => [lock, ...journal, step(reset), ...changePeriods(knex, [account]), step(finish)] };
}
