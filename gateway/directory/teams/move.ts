import type { Team } from "../../../shared/entities.js";
import { PLATFORM, teamTarget, type Target } from "../../../shared/target.js";
import type { Found } from "../access.js";
import { joinThroughTeam } from "../members/join.js";
import { leaveIfLastTeam } from "../members/leave.js";
import type { Transaction } from "../transaction.js";

export async function movedTo({ access }: Transaction, team: Team, organization_id: string | null): Promise<Target> {
  const parent =
    organization_id === null ? PLATFORM : await access.target("team:move", "organization", organization_id);
  return teamTarget({ ...team, organization_id }, parent.organization);
}

/** The team's members and keys go with it. What they spent so far stays with the old organization. */
export async function moveContents(
  tx: Transaction,
  { team }: Found<"team">,
  organization_id: string | null,
): Promise<void> {
  const { work, updated } = tx;
  const memberships = await work.find("team_member", { where: { team_id: team.id } });
  const userIds = memberships.map(({ user_id }) => user_id);
  for (const user of await work.find("user", { where: { id: userIds } }))
    await joinThroughTeam(tx, organization_id, user);
  for (const membership of memberships)
    work.update("team_member", membership, { ...membership, organization_id, ...updated });
  for (const key of await work.find("key", { where: { team_id: team.id } })) {
    work.update("key", key, { ...key, organization_id, ...updated });
  }
  await leaveIfLastTeam(tx, team.organization_id, userIds);
}
