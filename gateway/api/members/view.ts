import { Type, type Static } from "@sinclair/typebox";
import type { OrganizationMembership, TeamMembership, User } from "../../../shared/entities.js";
import { fields, nullable, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { BudgetTable, showBudgetTable, Spend } from "../account.js";
import { readableMemberSpend } from "../spending.js";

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
export async function showOrganizationMemberships(
  tx: Transaction,
  members: { user: User; membership: OrganizationMembership }[],
): Promise<Static<typeof OrganizationMembershipView>[]> {
  const spendOf = await readableMemberSpend(
    tx,
    members.map(({ membership }) => membership),
    members.map(({ user }) => user),
  );
  return members.map(({ user, membership: { account, ...membership } }) => ({
    user_id: user.id,
    organization_id: membership.organization_id,
    user_role: membership.role,
    direct: membership.direct_rank !== null,
    user_email: user.email,
    user: { user_id: user.id, user_email: user.email, user_alias: user.alias },
    spend: spendOf(account),
    budget_id: account.budget?.id ?? account.id,
    litellm_budget_table: spendOf(account) === null ? null : showBudgetTable(account),
    created_at: timestamp(membership.created_at),
    updated_at: timestamp(membership.updated_at),
  }));
}

/** Only the memberships whose spend the caller may read. */
export async function showTeamMemberships(
  tx: Transaction,
  memberships: TeamMembership[],
): Promise<Static<typeof TeamMembershipView>[]> {
  const spendOf = await readableMemberSpend(tx, memberships);
  return memberships
    .filter(({ account }) => spendOf(account) !== null)
    .map(({ user_id, team_id, role, account }) => ({
      user_id,
      team_id,
      role,
      spend: spendOf(account),
      budget_id: account.budget?.id ?? account.id,
      litellm_budget_table: showBudgetTable(account),
    }));
}
