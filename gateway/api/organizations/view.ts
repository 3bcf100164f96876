import { Type, type Static } from "@sinclair/typebox";
import type { User } from "../../../shared/entities.js";
import { fields, JsonObject, Text } from "../../../shared/schema.js";
import type { Found } from "../../directory/access.js";
import { showModelLimits, ShownModelLimits } from "../../directory/model-limits.js";
import { showObjectPermission, ShownObjectPermission } from "../../directory/object-permission.js";
import type { Transaction } from "../../directory/transaction.js";
import { BudgetTable, showBudgetTable, showMetadata, ShownStamps, showStamps, Spend } from "../account.js";
import { groupBy, inRuns } from "../grouping.js";
import { OrganizationMembershipView, showOrganizationMemberships } from "../members/view.js";
import { showTeams, TeamView } from "../teams/view.js";
import { readableSpend, visible } from "../visible.js";

export const OrganizationSummary = fields({
  organization_id: Text,
  organization_alias: Text,
  budget_id: Text,
  models: Type.Array(Text),
  metadata: JsonObject,
  policy_settings: JsonObject,
  object_permission: ShownObjectPermission,
  ...ShownModelLimits,
  spend: Spend,
  litellm_budget_table: BudgetTable,
  ...ShownStamps,
});

export const OrganizationView = fields({
  ...OrganizationSummary.properties,
  users: Type.Null(),
  members: Type.Array(OrganizationMembershipView),
  teams: Type.Array(TeamView),
});

/** With the members and the teams that the caller may read. */
export async function showOrganizations(
  tx: Transaction,
  organizations: Found<"organization">[],
): Promise<Static<typeof OrganizationView>[]> {
  const ids = organizations.map(({ id }) => id);
  const teams = await visible(tx, "team", { where: { organization_id: ids }, sort: { by: "alias", order: "asc" } });
  const users = await visible(tx, "user", { inOrganizations: ids });
  const known = new Map<string, User>();
  await tx.task.forEach(users, ({ user }) => known.set(user.id, user));
  const teamsOf = groupBy(await showTeams(tx, teams, true, known), ({ organization_id }) => organization_id);
  const membersOf = groupBy(await showMembers(tx, ids, users), ({ organization_id }) => organization_id);
  return (await summarizeOrganizations(tx, organizations)).map((summary) => ({
    ...summary,
    users: null,
    members: membersOf(summary.organization_id),
    teams: teamsOf(summary.organization_id),
  }));
}

export async function summarizeOrganizations(
  tx: Transaction,
  organizations: Found<"organization">[],
): Promise<Static<typeof OrganizationSummary>[]> {
  const spendOf = await readableSpend(tx, organizations);
  return tx.task.map(organizations, ({ organization: { id, account, ...organization } }) => ({
    organization_id: id,
    organization_alias: organization.alias,
    budget_id: account.budget?.id ?? account.id,
    models: account.limits.models,
    metadata: showMetadata({ ...organization, account }),
    policy_settings: organization.policy_settings,
    object_permission: showObjectPermission(tx, organization),
    ...showModelLimits(account),
    spend: spendOf(account),
    litellm_budget_table: showBudgetTable(account),
    ...showStamps(organization),
  }));
}

export function showMembers(
  tx: Transaction,
  organizationIds: string[],
  users: Found<"user">[],
): Promise<Static<typeof OrganizationMembershipView>[]> {
  const wanted = new Set(organizationIds);
  return inRuns(tx.task, users, (run) => {
    const members = run.flatMap(({ user }) => user.organizations.map((membership) => ({ user, membership })));
    const here = members.filter(({ membership }) => wanted.has(membership.organization_id));
    return showOrganizationMemberships(tx, here);
  });
}
