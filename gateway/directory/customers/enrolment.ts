import { newAccount } from "../../../db/directory/workspace.js";
import type { Caller } from "../../../shared/caller.js";
import { BoundedQueue } from "../../../shared/capacity.js";
import type { Client } from "../../../shared/client.js";
import { following, type Customer } from "../../../shared/entities.js";
import { RegogateError } from "../../../shared/errors.js";
import { NO_LIMITS } from "../../../shared/limits.js";
import { toNanos } from "../../../shared/money.js";
import { partyOf } from "../../../shared/party.js";
import type { RequestOrigin } from "../policy-queries.js";
import { requireRoomForCustomer } from "../storage-limits/customers.js";
import { transact, type Services, type Transaction } from "../transaction.js";

/** The end users whom calls name. One who is not stored is recorded with the call, and bound by nothing. */
export interface Customers {
  /** Read afresh each time, so that a new customer's limits bind from the next call. */
  find(id: string): Promise<Customer | undefined>;
  /** Whether the operator gives every customer a budget, so that each must be stored on first sight. */
  enrolsAll: boolean;
  /** Losing a race to store the same customer is no failure. */
  enrol(id: string, by: Caller, origin: RequestOrigin, client?: Client): Promise<void>;
}

const AUTHOR = "max_end_user_budget";

export function createCustomers(services: Services): Customers {
  const { budget_id, max_budget } = services.defaults.customer;
  // Any call can cause this write. A flood of them waits here, and not at the database in front of other tenants' writes.
  const enrolments = new BoundedQueue("new customers to store", { running: 4, waiting: 10_000, spare: 4 });

  async function stage(tx: Transaction, id: string, by: Caller): Promise<void> {
    if ((await tx.work.find("customer", { where: { id } })).length > 0) return;
    tx.work.create("customer", await enrolledCustomer(tx, id, by));
  }

  return {
    find: async (id) => (await services.reader.find("customer", { where: { id } }))[0],
    enrolsAll: budget_id !== null || max_budget !== null,
    enrol(id, by, origin, client) {
      const author = { changed_by: AUTHOR, route: origin.route };
      const party = partyOf(by);
      const store = (): Promise<void> =>
        transact(services, { principal: { type: "master" }, actions: [], origin, client, party, author }, (tx) =>
          stage(tx, id, by),
        );
      return enrolments.run(store, party);
    },
  };
}

/** A customer as this caller's call would store them. */
export async function enrolledCustomer(tx: Transaction, id: string, by: Caller): Promise<Customer> {
  const { services, work, now, created } = tx;
  await requireRoomForCustomer(tx, by);
  const { budget_id, max_budget } = services.defaults.customer;
  const [budget] = budget_id === null ? [] : await work.find("budget", { where: { id: budget_id } });
  if (budget_id !== null && !budget) {
    throw new RegogateError("unavailable", "max_end_user_budget_id names no budget. /budget/new makes one.");
  }
  const own = { ...NO_LIMITS, max_budget: budget || max_budget === null ? null : toNanos(max_budget) };
  return { id, alias: null, blocked: false, account: following(newAccount(own, now), own, budget), ...created };
}
