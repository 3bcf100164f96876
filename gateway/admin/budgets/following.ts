import { following, ownLimits } from "../../../shared/budgets.js";
import { KINDS, type Budget } from "../../../shared/entities.js";
import type { Call } from "../route.js";

/** Stages a budget's new limits, on it and on all who follow it. */
export async function changeBudget({ work }: Call, before: Budget, after: Budget): Promise<void> {
  work.update("budget", before, after);
  for (const kind of KINDS) {
    for (const holder of await work.find(kind, { following: before.id })) {
      work.follow(kind, holder, following(holder.account, ownLimits(holder.account), after));
    }
  }
}
