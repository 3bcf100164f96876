import { following, ownLimits } from "../../../shared/budgets.js";
import { KINDS, type Budget, type Kind } from "../../../shared/entities.js";
import { changesBetween } from "../changes.js";
import { assertWithinBounds } from "../keys/defaults.js";
import type { Transaction } from "../transaction.js";

/** Stages a budget's new limits, on it and on all who follow it. */
export async function changeBudget(tx: Transaction, before: Budget, after: Budget): Promise<void> {
  const { work } = tx;
  work.update("budget", before, after);
  for (const kind of KINDS) {
    for (const holder of await work.find(kind, { following: before.id })) {
      const account = following(holder.account, ownLimits(holder.account), after);
      if (kind === "key") assertWithinBounds(tx, changesBetween<Kind>(kind, holder, { ...holder, account }));
      work.follow(kind, holder, account);
    }
  }
}
