import { Type } from "@sinclair/typebox";
import { fields, Name, several, Text } from "../../../shared/schema.js";
import * as teams from "../../directory/teams/teams.js";
import { showOne, showWritten } from "../answers.js";
import { writeRoute, type ApiRoute } from "../route.js";
import { showTeams, TeamView } from "./view.js";

export const createTeam = writeRoute({
  method: "post",
  path: "/team/new",
  summary: "Create a team, with the members that the request names",
  input: teams.NewTeam,
  output: TeamView,
  actions: ["team:create", "team:manage_members", "user:create"],
  async plan(input, tx) {
    const target = await teams.create(tx, input);
    return () => showOne(tx, showTeams, target);
  },
});

export const updateTeam = writeRoute({
  method: "post",
  path: "/team/update",
  summary: "Change a team, or move it to another organization",
  input: teams.TeamChange,
  output: fields({ team_id: Text, data: TeamView }),
  actions: ["team:update", "team:set_limits", "team:block", "team:move", "team:manage_members"],
  async plan(input, tx) {
    const target = await teams.update(tx, input);
    return async () => ({ team_id: target.id, data: await showWritten(tx, showTeams, target) });
  },
});

function blocking(path: string, summary: string, blocked: boolean): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ team_id: Name }),
    output: TeamView,
    actions: ["team:block"],
    async plan({ team_id }, tx) {
      const target = await teams.edit(tx, "team:block", team_id, () => ({ blocked }));
      return () => showWritten(tx, showTeams, target);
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
    const deleted_teams = await teams.remove(tx, team_ids);
    return () => ({ deleted_teams });
  },
});
