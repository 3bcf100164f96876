import { Type } from "@sinclair/typebox";
import { choice, fields, list, Name, nullable, Text } from "../../../shared/schema.js";
import { changesBetween, isChange } from "../../directory/changes.js";
import { afterwards, showOne } from "../answers.js";
import { readRoute, writeRoute } from "../route.js";
import { showTeams, TeamView } from "./view.js";

/** LiteLLM's names. The policy says what each of them gives. */
const PERMISSIONS = [
  ...["/key/generate", "/key/update", "/key/delete", "/key/block", "/key/regenerate", "/key/{key_id}/regenerate"],
  ...["/key/service-account/generate", "/team/daily/activity"],
  ...["/key/info", "/key/health", "/key/list", "/key/aliases", "/key/unblock", "/key/bulk_update"],
  "/key/{key_id}/reset_spend",
];

export const Permissions = list(choice(PERMISSIONS));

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
    // A team that has set none leaves its members their own keys, which is what these six say.
    const team_member_permissions = team.member_permissions ?? PERMISSIONS.slice(0, 6);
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
    const target = await tx.access.existing("team:manage_members", "team", team_id);
    const after = { ...target.team, member_permissions: listed && [...new Set(listed)], ...tx.updated };
    const changes = changesBetween("team", target.team, after);
    await tx.access.require("team:manage_members", target, { changes });
    if (isChange(changes)) tx.work.update("team", target.team, after);
    return async () => showOne(tx, showTeams, await afterwards(tx, target));
  },
});
