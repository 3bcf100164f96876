import type { Knex } from "knex";
import type { Limits } from "../../shared/limits.js";
import { changePeriod } from "../ledger/adjustments.js";
import { PLATFORM_ACCOUNT } from "../ledger/columns.js";

/** The platform's budget comes from the config file, so each start stores it. The first statement takes the lock. */
export async function setPlatformBudget(
  trx: Knex.Transaction,
  { max_budget, budget_duration }: Pick<Limits, "max_budget" | "budget_duration">,
): Promise<void> {
  await trx("accounts").where({ id: PLATFORM_ACCOUNT }).update({ max_budget });
  await changePeriod(trx, PLATFORM_ACCOUNT, budget_duration);
}
