import { following, KINDS, ownLimits, type Budget, type Kind } from "../../../shared/entities.js";
import { Task } from "../../../shared/scheduler.js";
import { changesBetween } from "../changes.js";
import { assertWithinBounds } from "../keys/defaults.js";
import type { Transaction } from "../transaction.js";

/** Stages a budget's new limits, on it and on all who follow it. */
export async function changeBudget(tx: Transaction, before: Budget, after: Budget): Promise<void> {
  const { work } = tx;
  work.update("budget", before, after);
  for (const kind of KINDS) {
    await new Task().forEach(await work.find(kind, { following: before.id }), (holder) => {
      const account = following(holder.account, ownLimits(holder.account), after);
      if (kind === "key") assertWithinBounds(tx, changesBetween<Kind>(kind, holder, { ...holder, account }));
      work.follow(kind, holder, account);
    });
  }
}

/**
 * By a holder, or by a team as the budget for its members. A transaction that has removed followers must give no
 * `limit`, since the search counts those too.
 */
export async function isFollowed({ work }: Transaction, id: string, limit?: number): Promise<boolean> {
  for (const kind of KINDS) if ((await work.find(kind, { following: id, limit })).length > 0) return true;
  return (await work.find("team", { where: { member_budget_id: id }, limit })).length > 0;
}
