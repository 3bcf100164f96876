import { Type, type Static } from "@sinclair/typebox";
import type { Budget, TeamMembership, User } from "../../../shared/entities.js";
import { fields, JsonObject, nullable, placeholders, Text, timestamp, Timestamp } from "../../../shared/schema.js";
import { userTarget } from "../../../shared/target.js";
import type { Found } from "../../directory/access.js";
import { byId } from "../../directory/chains.js";
import { showObjectPermission, ShownObjectPermission } from "../../directory/object-permission.js";
import { readAll } from "../../directory/read-ahead.js";
import type { Transaction } from "../../directory/transaction.js";
import { BudgetTable, showAccount, showBudgetTable, ShownAccount, Spend } from "../account.js";
import { groupBy, inRuns } from "../grouping.js";
import { KeyView, showKeys } from "../keys/view.js";
import { showTeamMemberships, showTerms, ShownTerms, TeamMembershipView } from "../members/view.js";
import { readableSpend, visible } from "../visible.js";

const UNUSED = {
  admins: [],
  members: [],
  access_group_ids: [],
  litellm_model_table: null,
  model_id: null,
  object_permission_id: null,
  router_settings: null,
};

/** A member who is active and has no end is listed without their terms, in LiteLLM's shape. */
const ListedMember = fields({
  role: Text,
  user_id: Text,
  user_email: nullable(Text),
  ...Type.Partial(Type.Object(ShownTerms)).properties,
});

export const TeamView = fields({
  team_id: Text,
  team_alias: nullable(Text),
  organization_id: nullable(Text),
  members_with_roles: Type.Array(ListedMember),
  blocked: Type.Boolean(),
  team_member_budget_table: nullable(BudgetTable),
  model_aliases: Type.Record(Text, Text),
  team_member_permissions: nullable(Type.Array(Text)),
  policy_settings: JsonObject,
  object_permission: ShownObjectPermission,
  spend: Spend,
  ...ShownAccount,
  created_at: Timestamp,
  updated_at: Timestamp,
  ...placeholders(UNUSED),
});

export type TeamView = Static<typeof TeamView>;

/**
 * Who is in a team, and in which role, is part of the team. A member's email is part of the user. Users who are `known`
 * are not read again.
 */
export function showTeams(
  tx: Transaction,
  teams: Found<"team">[],
  withMembers = true,
  known?: Map<string, User>,
): Promise<TeamView[]> {
  return inRuns(tx.task, teams, async (run) =>
    showRun(tx, run, withMembers ? await membersOf(tx, run, false, known) : []),
  );
}

async function showRun(tx: Transaction, teams: Found<"team">[], members: Member[]): Promise<TeamView[]> {
  const spendOf = await readableSpend(tx, teams);
  const budgetIds = teams.map(({ team }) => team.member_budget_id);
  const budgets = await byId(tx, "budget", budgetIds);
  const membersIn = groupBy(members, ({ team_id }) => team_id);
  return tx.task.map(teams, ({ team }) => ({
    team_id: team.id,
    team_alias: team.alias,
    organization_id: team.organization_id,
    members_with_roles: membersIn(team.id).map(({ listed }) => listed),
    blocked: team.blocked,
    team_member_budget_table: showMemberBudget(budgets.get(team.member_budget_id)),
    model_aliases: team.model_aliases,
    team_member_permissions: team.member_permissions,
    policy_settings: team.policy_settings,
    object_permission: showObjectPermission(tx, team),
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
  const members = await membersOf(tx, teams, true);
  const memberships = members.map(({ membership }) => membership).filter((membership) => membership !== undefined);
  const keysOf = groupBy(keys, ({ team_id }) => team_id);
  const membershipsOf = groupBy(memberships, ({ team_id }) => team_id);
  const views = await showRun(tx, teams, members);
  return views.map((team) => ({ ...team, keys: keysOf(team.team_id), team_memberships: membershipsOf(team.team_id) }));
}

function showMemberBudget(budget: Budget | undefined): Static<typeof BudgetTable> | null {
  return budget ? { ...showBudgetTable(budget.account), budget_id: budget.id } : null;
}

interface Member {
  team_id: string;
  listed: TeamView["members_with_roles"][number];
  /** If it was asked for, and the caller may read its spend. */
  membership: Static<typeof TeamMembershipView> | undefined;
}

async function membersOf(
  tx: Transaction,
  teams: Found<"team">[],
  withMemberships = false,
  known?: Map<string, User>,
): Promise<Member[]> {
  const all = await tx.search.find("team_member", { where: { team_id: teams.map(({ id }) => id) } });
  // A write's round trips must not grow with the members, so its answer reads them all at once.
  const isWrite = !tx.access.trail.onlyReads;
  const unknownIds = (some: TeamMembership[]): string[] =>
    some.flatMap(({ user_id }) => (known?.has(user_id) ? [] : user_id));
  if (isWrite) await readAll(tx.work, "user", "id", unknownIds(all));
  return inRuns(tx.task, all, async (run) => {
    const id = unknownIds(run);
    const read =
      id.length === 0 ? [] : await (isWrite ? tx.work.findStored : tx.search.find)("user", { where: { id } });
    const users = [...read, ...new Set(run.flatMap(({ user_id }) => known?.get(user_id) ?? []))];
    const emails = await readableEmails(tx, users);
    const shown = withMemberships ? await showTeamMemberships(tx, run, users) : [];
    const views = new Map(shown.map((view) => [pairOf(view), view]));
    const usersById = new Map(users.map((user) => [user.id, user]));
    return run.map((member) => {
      const { team_id, user_id, role } = member;
      const terms = showTerms(usersById.get(user_id), member);
      const isPlain = terms.status === "active" && terms.expires_at === null;
      const listed = { role, user_id, user_email: emails.get(user_id) ?? null, ...(!isPlain && terms) };
      return { team_id, listed, membership: views.get(pairOf(member)) };
    });
  });
}

/** No id holds a NUL. */
function pairOf({ team_id, user_id }: Pick<TeamMembership, "team_id" | "user_id">): string {
  return `${team_id}\0${user_id}`;
}

/** By user id. */
async function readableEmails(tx: Transaction, users: User[]): Promise<Map<string, string | null>> {
  // An email that is also the id tells nothing more, and needs no decision.
  const apart = users.filter(({ id, email }) => email !== null && email !== id);
  const readable = [
    ...users.filter(({ id, email }) => email === id),
    ...(await tx.access.allowed("user:read", apart, userTarget)),
  ];
  return new Map(readable.map(({ id, email }) => [id, email]));
}
