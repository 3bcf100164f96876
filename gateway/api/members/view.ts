import { Type, type Static, type TObject } from "@sinclair/typebox";
import type { Account, OrganizationMembership, TeamMembership, User } from "../../../shared/entities.js";
import { fields, nullable, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { BudgetTable, showBudgetTable, Spend } from "../account.js";
import { readableMemberSpend, type SpendOf } from "../visible.js";

const MemberAccount = { spend: Spend, budget_id: Text, litellm_budget_table: nullable(BudgetTable) };

export const OrganizationMembershipView = fields({
  user_id: Text,
  organization_id: Text,
  user_role: Text,
  /** False for someone who is a member only through a team. */
  direct: Type.Boolean(),
  user_email: nullable(Text),
  user: fields({ user_id: Text, user_email: nullable(Text), user_alias: nullable(Text) }),
  ...MemberAccount,
  created_at: Timestamp,
  updated_at: Timestamp,
});

export const TeamMembershipView = fields({ user_id: Text, team_id: Text, role: Text, ...MemberAccount });

/** A member's limits are shown with their spend, or not at all. */
function showMemberAccount(account: Account, spendOf: SpendOf): Static<TObject<typeof MemberAccount>> {
  const [spend, table] = [spendOf(account), showBudgetTable(account)];
  return { spend, budget_id: table.budget_id, litellm_budget_table: spend === null ? null : table };
}

export async function showOrganizationMemberships(
  tx: Transaction,
  members: { user: User; membership: OrganizationMembership }[],
): Promise<Static<typeof OrganizationMembershipView>[]> {
  const [memberships, users] = [members.map(({ membership }) => membership), members.map(({ user }) => user)];
  const spendOf = await readableMemberSpend(tx, memberships, users);
  return tx.task.map(members, ({ user, membership: { account, ...membership } }) => ({
    user_id: user.id,
    organization_id: membership.organization_id,
    user_role: membership.role,
    direct: membership.direct_rank !== null,
    user_email: user.email,
    user: { user_id: user.id, user_email: user.email, user_alias: user.alias },
    ...showMemberAccount(account, spendOf),
    created_at: timestamp(membership.created_at),
    updated_at: timestamp(membership.updated_at),
  }));
}

/** Only the memberships whose spend the caller may read. `members` spares reading their users again. */
export async function showTeamMemberships(
  tx: Transaction,
  memberships: TeamMembership[],
  members?: User[],
): Promise<Static<typeof TeamMembershipView>[]> {
  const spendOf = await readableMemberSpend(tx, memberships, members);
  const readable = memberships.filter(({ account }) => spendOf(account) !== null);
  return tx.task.map(readable, ({ user_id, team_id, role, account }) => ({
    user_id,
    team_id,
    role,
    ...showMemberAccount(account, spendOf),
  }));
}
