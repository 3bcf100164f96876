import type { Database } from "../../../db/database.js";
import type { Reader } from "../../../db/directory/reader.js";
import { newAccount, openWorkspace } from "../../../db/directory/workspace.js";
import { following } from "../../../shared/budgets.js";
import type { Customer } from "../../../shared/entities.js";
import { RegogateError } from "../../../shared/errors.js";
import { NO_LIMITS } from "../../../shared/limits.js";
import { toNanos } from "../../../shared/money.js";
import type { Defaults } from "../../config/defaults.js";

/** The end users whom calls name. One who is not stored is recorded with the call, and bound by nothing. */
export interface Customers {
  /** Read afresh each time, so that a new customer's limits bind from the next call. */
  find(id: string): Promise<Customer | undefined>;
  /** Whether the operator gives every customer a budget, so that each must be stored on first sight. */
  enrolsAll: boolean;
  /** Losing a race to store the same customer is no failure. */
  enrol(id: string, origin: { request_id: string; route: string }): Promise<void>;
}

const AUTHOR = "max_end_user_budget";

export function createCustomers(database: Database, reader: Reader, defaults: Defaults["customer"]): Customers {
  const find: Customers["find"] = async (id) => (await reader.find("customer", { where: { id } }))[0];
  const { budget_id, max_budget } = defaults;

  async function enrol(id: string, origin: { request_id: string; route: string }): Promise<void> {
    const work = await openWorkspace(database, reader);
    const [budget] = budget_id === null ? [] : await work.find("budget", { where: { id: budget_id } });
    if (budget_id !== null && !budget) {
      throw new RegogateError("unavailable", "max_end_user_budget_id names no budget. /budget/new makes one.");
    }
    const at = Date.now();
    const own = { ...NO_LIMITS, max_budget: budget || max_budget === null ? null : toNanos(max_budget) };
    const stamps = { created_at: at, created_by: AUTHOR, updated_at: at, updated_by: AUTHOR };
    work.create("customer", {
      id,
      alias: null,
      blocked: false,
      account: following(newAccount(own, at), own, budget),
      ...stamps,
    });
    await work.commit({ at, ...origin, changed_by: AUTHOR, changed_by_api_key: null });
  }

  return { find, enrolsAll: budget_id !== null || max_budget !== null, enrol };
}
