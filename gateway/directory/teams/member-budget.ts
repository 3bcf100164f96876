/** A team's default limits for each member: a budget of the team's own, which its memberships follow. */
import { randomUUID } from "node:crypto";
import { Type, type Static, type TObject } from "@sinclair/typebox";
import { following, ownLimits, type Account, type Budget, type Team } from "../../../shared/entities.js";
import { Task } from "../../../shared/scheduler.js";
import type { Changes } from "../../../shared/policy-input.js";
import { Count, Dollars, optional } from "../../../shared/schema.js";
import { accountFor, changedAccount } from "../account.js";
import { changeBudget } from "../budgets/following.js";
import { changesBetween, isChange } from "../changes.js";
import type { Transaction } from "../transaction.js";

export const MemberBudgetFields = {
  team_member_budget: optional(Dollars),
  team_member_budget_duration: optional(Type.String({ format: "period" })),
  team_member_rpm_limit: optional(Count),
  team_member_tpm_limit: optional(Count),
};

/** Stages the budget. Gives its id for the team's row, and the changes for the policy to judge. */
export async function stageMemberBudget(
  tx: Transaction,
  team: Pick<Team, "id" | "member_budget_id">,
  request: Static<TObject<typeof MemberBudgetFields>>,
): Promise<{ member_budget_id: string | null; changes: Changes }> {
  const { work } = tx;
  const stored = await memberBudgetOf(tx, team);
  const before: Budget = stored ?? { id: randomUUID(), account: await accountFor(tx, {}), ...tx.created };
  const account = await changedAccount(tx, before.account, {
    max_budget: request.team_member_budget,
    budget_duration: request.team_member_budget_duration,
    rpm_limit: request.team_member_rpm_limit,
    tpm_limit: request.team_member_tpm_limit,
  });
  const after = { ...before, account, ...tx.updated };
  const changed = changesBetween("budget", before, after);
  if (!isChange(changed)) return { member_budget_id: team.member_budget_id, changes: {} };

  if (stored) await changeBudget(tx, stored, after);
  else {
    work.create("budget", after);
    await new Task().forEach(await work.find("team_member", { where: { team_id: team.id } }), (membership) =>
      work.follow("team_member", membership, following(membership.account, ownLimits(membership.account), after)),
    );
  }
  return { member_budget_id: after.id, changes: asTeamFields(changed) };
}

/** The changes to that budget, under the names that they have on the team. */
export function asTeamFields(changes: Changes): Changes {
  return Object.fromEntries(
    Object.entries(changes).map(([name, change]) => [`team_member_${name.replace("max_", "")}`, change]),
  );
}

/** The account of a new membership in the team, with the team's limits wherever it has none of its own. */
export async function followingTeam(tx: Transaction, team: Team, account: Account): Promise<Account> {
  return account.budget ? account : following(account, account.limits, await memberBudgetOf(tx, team));
}

async function memberBudgetOf(
  { work }: Transaction,
  { member_budget_id: id }: Pick<Team, "member_budget_id">,
): Promise<Budget | undefined> {
  return id === null ? undefined : (await work.find("budget", { where: { id } }))[0];
}
