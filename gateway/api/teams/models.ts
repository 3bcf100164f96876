import { invalid } from "../../../shared/errors.js";
import { fields, Name, several } from "../../../shared/schema.js";
import { changedAccount } from "../../directory/account.js";
import * as teams from "../../directory/teams/teams.js";
import { showWritten } from "../answers.js";
import { writeRoute, type ApiRoute } from "../route.js";
import { showTeams, TeamView } from "./view.js";

function editing(path: string, summary: string, edit: (stored: string[], named: string[]) => string[]): ApiRoute {
  return writeRoute({
    method: "post",
    path,
    summary,
    input: fields({ team_id: Name, models: several(Name) }),
    output: TeamView,
    actions: ["team:set_limits"],
    async plan({ team_id, models: named }, tx) {
      const target = await teams.edit(tx, "team:set_limits", team_id, async ({ account }) => ({
        account: await changedAccount(tx, account, { models: edit(account.limits.models, named) }),
      }));
      if (edit(target.team.account.limits.models, named).length === 0) {
        throw invalid("models", "can't be taken from a team that has no list. Name those to keep with /team/update.");
      }
      return () => showWritten(tx, showTeams, target);
    },
  });
}

// An empty list admits every model. So adding to one must not narrow it, and removing the last name must not open it.
export const addTeamModels = editing("/team/model/add", "Add models to a team's list", (stored, named) => [
  ...(stored.length === 0 ? ["all-proxy-models"] : stored.filter((name) => name !== "no-default-models")),
  ...named,
]);

export const removeTeamModels = editing("/team/model/delete", "Remove models from a team's list", (stored, named) => {
  const left = stored.filter((name) => !named.includes(name));
  return left.length === 0 && stored.length > 0 ? ["no-default-models"] : left;
});
