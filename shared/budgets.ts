/** Shared budgets: limits that many holders follow, each with a spend of its own. */
import type { Account, Budget } from "./entities.js";
import { LIMIT_NAMES, type Limits } from "./limits.js";

/** The limits that the account's holder has set itself. */
export function ownLimits({ limits, budget }: Account): Limits {
  return { ...limits, ...Object.fromEntries(budget?.inherited.map((name) => [name, null]) ?? []) };
}

/** The budget fills in each limit that the holder leaves unset. The result is stored, so a call reads only its account. */
export function following(account: Account, own: Limits, budget: Budget | undefined): Account {
  if (!budget) return { ...account, limits: own, budget: null };
  const inherited = LIMIT_NAMES.filter((name) => own[name] === null);
  const limits = { ...own, ...Object.fromEntries(inherited.map((name) => [name, budget.account.limits[name]])) };
  return { ...account, limits, budget: { id: budget.id, inherited } };
}
