import { Type } from "@sinclair/typebox";
import { fields, Name, nullable, Text } from "../../../shared/schema.js";
import { DEFAULT_PERMISSIONS, Permissions, PERMISSIONS } from "../../directory/teams/permissions.js";
import * as teams from "../../directory/teams/teams.js";
import { showWritten } from "../answers.js";
import { readRoute, writeRoute } from "../route.js";
import { showTeams, TeamView } from "./view.js";

export const listPermissions = readRoute({
  method: "get",
  path: "/team/permissions_list",
  summary: "Read what a team lets its members do with their keys",
  input: fields({ team_id: Name }),
  output: fields({
    team_id: Text,
    team_member_permissions: Type.Array(Text),
    all_available_permissions: Type.Array(Text),
  }),
  actions: ["team:read"],
  async answer({ team_id }, tx) {
    const { team } = await tx.access.target("team:read", "team", team_id);
    const team_member_permissions = team.member_permissions ?? DEFAULT_PERMISSIONS;
    return { team_id, team_member_permissions, all_available_permissions: PERMISSIONS };
  },
});

export const updatePermissions = writeRoute({
  method: "post",
  path: "/team/permissions_update",
  summary: "Set what a team's members may do with their keys; null restores the default",
  input: fields({ team_id: Name, team_member_permissions: nullable(Permissions) }),
  output: TeamView,
  actions: ["team:manage_members"],
  async plan({ team_id, team_member_permissions: listed }, tx) {
    const member_permissions = listed && [...new Set(listed)];
    const target = await teams.edit(tx, "team:manage_members", team_id, () => ({ member_permissions }));
    return () => showWritten(tx, showTeams, target);
  },
});
