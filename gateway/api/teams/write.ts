import { randomUUID } from "node:crypto";
import { Type } from "@sinclair/typebox";
import type { Team } from "../../../shared/entities.js";
import { conflict } from "../../../shared/errors.js";
import { Alias, byModel, fields, Flag, list, Name, optional, several, Text } from "../../../shared/schema.js";
import { PLATFORM, teamTarget, type Target } from "../../../shared/target.js";
import type { Found } from "../../directory/access.js";
import { changesBetween, changesOfNew, isChange } from "../../directory/changes.js";
import { given } from "../../directory/limits.js";
import { addMembers, joinThroughTeam } from "../../directory/members/joining.js";
import { leaveIfLastTeam, removeTeam } from "../../directory/members/leaving.js";
import { newMetadata, TaggedFields } from "../../directory/metadata.js";
import { MemberBudgetFields, stageMemberBudget } from "../../directory/teams/member-budget.js";
import { newTerms, TermFields, withTerms } from "../../directory/terms.js";
import type { Transaction } from "../../directory/transaction.js";
import { afterwards, showOne } from "../answers.js";
import { writeRoute, type ApiRoute } from "../route.js";
import { TeamMember } from "./members.js";
import { Permissions } from "./permissions.js";
import { showTeams, TeamView } from "./view.js";

const TeamFields = {
  team_alias: optional(Alias),
  blocked: optional(Flag),
  model_aliases: optional(byModel(Name)),
  team_member_permissions: optional(Permissions),
  ...TaggedFields,
  ...TermFields,
  ...MemberBudgetFields,
};

export const createTeam = writeRoute({
  method: "post",
  path: "/team/new",
  summary: "Create a team, with the members that the request names",
  input: fields({
    team_id: optional(Name),
    organization_id: optional(Name),
    members_with_roles: optional(list(TeamMember)),
    ...TeamFields,
  }),
  output: TeamView,
  actions: ["team:create", "team:manage_members", "user:create"],
  async plan(input, tx) {
    const { access, work } = tx;
    const parent = input.organization_id
      ? await access.existing("team:create", "organization", input.organization_id)
      : PLATFORM;
    const id = input.team_id ?? randomUUID();
    const { member_budget_id, changes } = await stageMemberBudget(tx, { id, member_budget_id: null }, input);
    const team: Team = {
      id,
      member_budget_id,
      alias: input.team_alias ?? null,
      organization_id: parent.organization?.id ?? null,
      blocked: input.blocked ?? false,
      model_aliases: input.model_aliases ?? {},
      member_permissions: input.team_member_permissions ? [...new Set(input.team_member_permissions)] : null,
      metadata: newMetadata(input),
      account: await newTerms(tx, input),
      ...tx.created,
    };
    await access.require("team:create", parent, { changes: { ...changesOfNew("team", team), ...changes } });
    if (await work.team(team.id)) throw conflict("team_id", "A team with this id exists already.");
    work.create("team", team);
    const target = await access.existing("team:create", "team", team.id);
    const field = (index: number): string => `members_with_roles[${index}]`;
    await addMembers(tx, target, input.members_with_roles ?? [], { field, limits: {} });
    return () => showOne(tx, showTeams, target);
  },
});

export const updateTeam = writeRoute({
  method: "post",
  path: "/team/update",
  summary: "Change a team, or move it to another organization",
  input: fields({
    team_id: Name,
    organization_id: optional(
      Type.String({ maxLength: 256, description: 'Moves the team; "" takes it out of its organization.' }),
    ),
    ...TeamFields,
  }),
  output: fields({ team_id: Text, data: TeamView }),
  actions: ["team:update", "team:set_limits", "team:block", "team:move", "team:manage_members"],
  async plan(input, tx) {
    const target = await tx.access.existing("team:update", "team", input.team_id);
    const { team: before } = target;
    const members = await stageMemberBudget(tx, before, input);
    const after: Team = {
      ...before,
      member_budget_id: members.member_budget_id,
      alias: given(input.team_alias, before.alias),
      organization_id: input.organization_id === "" ? null : (input.organization_id ?? before.organization_id),
      blocked: input.blocked ?? before.blocked,
      model_aliases: given(input.model_aliases, before.model_aliases) ?? {},
      metadata: newMetadata(input, before.metadata),
      account: await withTerms(tx, before.account, input),
      ...tx.updated,
    };
    const changes = { ...changesBetween("team", before, after), ...members.changes };
    const { models, ...others } = changes;
    await tx.access.requireUpdate(target, { changes: changes.organization_id ? others : changes });
    // Clients send an empty list when they set none, so only /team/permissions_update takes every permission away.
    const listed = input.team_member_permissions ?? [];
    const permitted = listed.length > 0 ? { ...after, member_permissions: [...new Set(listed)] } : after;
    const grants = changesBetween("team", after, permitted);
    if (isChange(grants)) await tx.access.require("team:manage_members", target, { changes: grants });
    if (changes.organization_id) {
      const moved = await movedTo(tx, before, after.organization_id);
      // A new list of models must fit the organization that the team goes to, not the one that it leaves.
      if (models) await tx.access.requireUpdate(target, { changes: { models } }, moved);
      await moveContents(tx, target, after.organization_id);
    }
    if (isChange(changes) || isChange(grants)) tx.work.update("team", before, permitted);
    return async () => ({ team_id: before.id, data: await showOne(tx, showTeams, await afterwards(tx, target)) });
  },
});

async function movedTo({ access }: Transaction, team: Team, organization_id: string | null): Promise<Target> {
  const parent =
    organization_id === null ? PLATFORM : await access.target("team:move", "organization", organization_id);
  return teamTarget({ ...team, organization_id }, parent.organization);
}

/** The team's members and keys go with it. What they spent so far stays with the old organization. */
async function moveContents(tx: Transaction, { team }: Found<"team">, organization_id: string | null): Promise<void> {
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

function blocking(path: string, summary: string, blocked: boolean): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ team_id: Name }),
    output: TeamView,
    actions: ["team:block"],
    async plan({ team_id }, tx) {
      const target = await tx.access.existing("team:block", "team", team_id);
      const after = { ...target.team, blocked, ...tx.updated };
      const changes = changesBetween("team", target.team, after);
      await tx.access.require("team:block", target, { changes });
      if (isChange(changes)) tx.work.update("team", target.team, after);
      return async () => showOne(tx, showTeams, await afterwards(tx, target));
    },
  });
}

export const blockTeam = blocking("/team/block", "Block a team, and so all of its keys", true);
export const unblockTeam = blocking("/team/unblock", "Unblock a team", false);

export const deleteTeams = writeRoute({
  method: "post",
  path: "/team/delete",
  summary: "Delete teams, with their memberships and keys",
  input: fields({ team_ids: several(Name) }),
  output: fields({ deleted_teams: Type.Array(Text) }),
  actions: ["team:delete"],
  async plan({ team_ids }, tx) {
    const targets = await tx.access.targets("team:delete", "team", team_ids);
    for (const { team } of targets) await removeTeam(tx, team);
    return () => ({ deleted_teams: targets.map(({ id }) => id) });
  },
});
