import { normalUserId } from "../../../shared/names.js";
import { showOne } from "../answers.js";
import { fields, Name, optional, Text } from "../fields.js";
import { readRoute } from "../route.js";
import { visible } from "../visible.js";
import { FullTeamViews, showFullTeams, TeamContents, TeamView } from "./view.js";

export const teamInfo = readRoute({
  method: "get",
  path: "/team/info",
  summary: "Read a team, with the keys and memberships that the caller may see",
  input: fields({ team_id: Name }),
  output: fields({ team_id: Text, team_info: TeamView, ...TeamContents }),
  actions: ["team:read", "key:read", "user:read", "spend:read"],
  async answer({ team_id }, call) {
    const target = await call.access.target("team:read", "team", team_id);
    const { keys, team_memberships, ...team_info } = await showOne(call, showFullTeams, target);
    return { team_id, team_info, keys, team_memberships };
  },
});

export const listTeams = readRoute({
  method: "get",
  path: "/team/list",
  summary: "List the teams that the caller may read",
  input: fields({ user_id: optional(Name), organization_id: optional(Name) }),
  output: FullTeamViews,
  actions: ["team:read", "key:read", "user:read", "spend:read"],
  async answer({ user_id, organization_id }, call) {
    const teams = await visible(call, "team", {
      where: { organization_id: organization_id ?? undefined },
      withMember: user_id ? normalUserId(user_id) : undefined,
      sort: { by: "alias", order: "asc" },
    });
    return showFullTeams(call, teams);
  },
});
