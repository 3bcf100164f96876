import type { Account, OrganizationMembership, TeamMembership, User } from "../../shared/entities.js";
import { toDollars } from "../../shared/money.js";
import { spendTarget, type Target } from "../../shared/target.js";
import type { Transaction } from "../directory/transaction.js";
import { chainsOf } from "./visible.js";

/** An account's spend in dollars, or `null` where the caller may not read it. */
export type SpendOf = (account: Account) => number | null;

/** For organizations, teams and keys. */
export async function readableSpend(tx: Transaction, targets: Target[]): Promise<SpendOf> {
  const allowed = await tx.access.allowed("spend:read", targets, (target) => target);
  const ids = new Set(allowed.map(({ key, team, organization }) => (key ?? team ?? organization)?.account.id));
  return ({ id, spend }) => (ids.has(id) ? toDollars(spend) : null);
}

/** `members` spares reading the memberships' users again. */
export async function readableMemberSpend(
  tx: Transaction,
  memberships: (OrganizationMembership | TeamMembership)[],
  members?: User[],
): Promise<SpendOf> {
  const chainOf = await chainsOf(tx, memberships, members);
  const allowed = await tx.access.allowed("spend:read", memberships, (membership) => {
    const { organization_id, user_id } = membership;
    const team_id = "team_id" in membership ? membership.team_id : null;
    return spendTarget(user_id, { organization_id, team_id, user_id, key_id: null }, chainOf(membership));
  });
  const ids = new Set(allowed.map(({ account }) => account.id));
  return ({ id, spend }) => (ids.has(id) ? toDollars(spend) : null);
}
