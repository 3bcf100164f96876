/** Staging removals, with all that goes with them. No key outlives its owner, its payer or the tie between them. */
import type { Organization, Team, TeamMembership, User } from "../../../shared/entities.js";
import { paced } from "../../../shared/scheduler.js";
import { isFollowed } from "../budgets/following.js";
import { readAll, readChains, readMemberBudgets } from "../read-ahead.js";
import type { Transaction } from "../transaction.js";
import { keepLimits } from "./former.js";
import { membershipOf } from "./join.js";

export async function leaveTeam(tx: Transaction, team: Team, memberships: TeamMembership[]): Promise<void> {
  const user_id = memberships.map((membership) => membership.user_id);
  tx.work.remove("key", await tx.work.find("key", { where: { team_id: team.id, user_id } }));
  tx.work.remove("team_member", memberships);
  await keepLimits(tx, memberships);
  await leaveIfLastTeam(tx, team.organization_id, user_id);
}

/** Those who are members only through a team stop being so with the last of their teams. */
export async function leaveIfLastTeam(
  tx: Transaction,
  organization_id: string | null,
  userIds: string[],
): Promise<void> {
  if (organization_id === null) return;
  const users = await tx.work.find("user", { where: { id: userIds } });
  const leaving = users.filter(
    (user) =>
      membershipOf(user, organization_id)?.direct_rank === null &&
      !user.teams.some((membership) => membership.organization_id === organization_id),
  );
  await leaveOrganization(tx, organization_id, leaving);
}

export async function leaveOrganization(tx: Transaction, organization_id: string, users: User[]): Promise<void> {
  const { work } = tx;
  const isHere = (row: { organization_id: string | null }): boolean => row.organization_id === organization_id;
  // The keys of a team that this request moves elsewhere are found here too, and stay.
  const keys = await work.find("key", { where: { organization_id, user_id: users.map(({ id }) => id) } });
  work.remove("key", keys.filter(isHere));
  const inTeams = users.flatMap(({ teams }) => teams.filter(isHere));
  const inOrganization = users.flatMap(({ organizations }) => organizations.filter(isHere));
  work.remove("team_member", inTeams);
  work.remove("organization_member", inOrganization);
  await keepLimits(tx, [...inTeams, ...inOrganization]);
}

/** For removing several teams: all that `removeTeam` will look for. */
export async function readTeamContents({ work }: Transaction, teams: Team[]): Promise<void> {
  if (teams.length <= 1) return;
  const ids = teams.map(({ id }) => id);
  await readAll(work, "key", "team_id", ids);
  const memberships = await readAll(work, "team_member", "team_id", ids);
  await readChains(work, memberships);
  await readAll(
    work,
    "key",
    "user_id",
    memberships.map(({ user_id }) => user_id),
  );
  await readMemberBudgets(work, teams);
}

export async function removeTeam(tx: Transaction, team: Team): Promise<void> {
  const { work } = tx;
  work.remove("key", await work.find("key", { where: { team_id: team.id } }));
  const memberships = await work.find("team_member", { where: { team_id: team.id } });
  const userIds = memberships.map(({ user_id }) => user_id);
  work.remove("team_member", memberships);
  await leaveIfLastTeam(tx, team.organization_id, userIds);
  work.remove("team", [team]);
  await removeMemberBudgets(tx, [team]);
}

const ORGANIZATION_CONTENTS = ["key", "team_member", "team", "organization_member"] as const;

/** All that `removeOrganization` will look for. */
export async function readOrganizationContents({ work }: Transaction, ids: string[]): Promise<void> {
  for (const kind of ORGANIZATION_CONTENTS) await readAll(work, kind, "organization_id", ids);
  await readMemberBudgets(work, await readAll(work, "team", "organization_id", ids));
}

export async function removeOrganization(tx: Transaction, organization: Organization): Promise<void> {
  const { work } = tx;
  const teams = await work.find("team", { where: { organization_id: organization.id } });
  for (const kind of ORGANIZATION_CONTENTS) {
    work.remove(kind, await work.find(kind, { where: { organization_id: organization.id } }));
  }
  work.remove("organization", [organization]);
  await removeMemberBudgets(tx, teams);
}

/** A team's budget for its members goes with it, unless someone else has come to follow it. */
async function removeMemberBudgets(tx: Transaction, teams: Team[]): Promise<void> {
  const id = teams.flatMap(({ member_budget_id }) => member_budget_id ?? []);
  for await (const budget of paced(await tx.work.find("budget", { where: { id } }))) {
    if (!(await isFollowed(tx, budget.id))) tx.work.remove("budget", [budget]);
  }
}

export async function removeUser({ work }: Transaction, user: User): Promise<void> {
  work.remove("key", await work.find("key", { where: { user_id: user.id } }));
  work.remove("team_member", user.teams);
  work.remove("organization_member", user.organizations);
  work.remove("user", [user]);
}
