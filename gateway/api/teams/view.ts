import { Type, type Static } from "@sinclair/typebox";
import type { Budget, TeamMembership } from "../../../shared/entities.js";
import { fields, JsonObject, nullable, placeholders, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { userTarget } from "../../../shared/target.js";
import type { Found } from "../../directory/access.js";
import { byId, rowsNamedIn } from "../../directory/chains.js";
import type { Transaction } from "../../directory/transaction.js";
import { BudgetTable, showAccount, showBudgetTable, ShownAccount, Spend } from "../account.js";
import { groupBy } from "../grouping.js";
import { KeyView, showKeys } from "../keys/view.js";
import { showTeamMemberships, TeamMembershipView } from "../members/view.js";
import { readableSpend, visible } from "../visible.js";

const UNUSED = {
  admins: [],
  members: [],
  access_group_ids: [],
  litellm_model_table: null,
  model_id: null,
  object_permission: null,
  object_permission_id: null,
  router_settings: null,
};

export const TeamView = fields({
  team_id: Text,
  team_alias: nullable(Text),
  organization_id: nullable(Text),
  members_with_roles: Type.Array(fields({ role: Text, user_id: Text, user_email: nullable(Text) })),
  blocked: Type.Boolean(),
  team_member_budget_table: nullable(BudgetTable),
  model_aliases: Type.Record(Text, Text),
  team_member_permissions: nullable(Type.Array(Text)),
  policy_settings: JsonObject,
  spend: Spend,
  ...ShownAccount,
  created_at: Timestamp,
  updated_at: Timestamp,
  ...placeholders(UNUSED),
});

export type TeamView = Static<typeof TeamView>;

/** Who is in a team, and in which role, is part of the team. A member's email is part of the user. */
export async function showTeams(tx: Transaction, teams: Found<"team">[], withMembers = true): Promise<TeamView[]> {
  const memberships = withMembers ? await membershipsOf(tx, teams) : [];
  const [spendOf, emailOf] = await Promise.all([readableSpend(tx, teams), readableEmails(tx, memberships)]);
  const budgetIds = teams.map(({ team }) => team.member_budget_id);
  const budgets = await byId(tx, "budget", budgetIds);
  const membersOf = groupBy(memberships, ({ team_id }) => team_id);
  return teams.map(({ team }) => ({
    team_id: team.id,
    team_alias: team.alias,
    organization_id: team.organization_id,
    members_with_roles: membersOf(team.id).map(({ role, user_id }) => ({
      role,
      user_id,
      user_email: emailOf(user_id),
    })),
    blocked: team.blocked,
    team_member_budget_table: showMemberBudget(budgets.get(team.member_budget_id)),
    model_aliases: team.model_aliases,
    team_member_permissions: team.member_permissions,
    policy_settings: team.policy_settings,
    spend: spendOf(team.account),
    ...showAccount(team),
    created_at: timestamp(team.created_at),
    updated_at: timestamp(team.updated_at),
    ...UNUSED,
  }));
}

export const TeamContents = { keys: Type.Array(KeyView), team_memberships: Type.Array(TeamMembershipView) };
export const FullTeamViews = Type.Array(fields({ ...TeamView.properties, ...TeamContents }));

export async function showFullTeams(tx: Transaction, teams: Found<"team">[]): Promise<Static<typeof FullTeamViews>> {
  const where = { team_id: teams.map(({ id }) => id) };
  const keys = await showKeys(tx, await visible(tx, "key", { where, sort: { by: "created_at", order: "desc" } }));
  const memberships = await showTeamMemberships(tx, await membershipsOf(tx, teams));
  const [keysOf, membersOf] = [groupBy(keys, (key) => key.team_id), groupBy(memberships, (one) => one.team_id)];
  const views = await showTeams(tx, teams);
  return views.map((team) => ({ ...team, keys: keysOf(team.team_id), team_memberships: membersOf(team.team_id) }));
}

function showMemberBudget(budget: Budget | undefined): Static<typeof BudgetTable> | null {
  return budget ? { ...showBudgetTable(budget.account), budget_id: budget.id } : null;
}

function membershipsOf({ services }: Transaction, teams: Found<"team">[]): Promise<TeamMembership[]> {
  return services.reader.find("team_member", { where: { team_id: teams.map(({ id }) => id) } });
}

async function readableEmails(tx: Transaction, memberships: TeamMembership[]): Promise<(id: string) => string | null> {
  const users = await rowsNamedIn(tx, "user", memberships);
  // An email that is also the id tells nothing more, and needs no decision.
  const apart = [...users.values()].filter(({ id, email }) => email !== null && email !== id);
  const readable = new Set(await tx.access.allowed("user:read", apart, userTarget));
  return (id) => {
    const user = users.get(id);
    return user && (user.email === id || readable.has(user)) ? user.email : null;
  };
}
