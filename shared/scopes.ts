import type { Authority, Question } from "./authority.js";
import type { Caller } from "./caller.js";
import type { ScopesAnswer } from "./decision.js";
import type { Records } from "./directory.js";
import { loadTarget } from "./target.js";

/**
 * Where the caller holds the action, before house rules. Whether a role that is granted in a team counts may depend on
 * the team's organization, so the rules may want to be asked again with such a team before them.
 */
export async function scopesOf(
  { authority, records, caller }: { authority: Authority; records: Records; caller: Caller },
  { action, ...asked }: Omit<Question, "target">,
): Promise<Omit<ScopesAnswer, "unplaced_teams">> {
  const { unplaced_teams = [], ...scopes } = await authority.scopes(caller, action, asked);
  for (const id of unplaced_teams) {
    const placed = await authority.scopes(caller, action, { ...asked, target: await loadTarget(records, "team", id) });
    if (placed.teams.includes(id)) scopes.teams.push(id);
    if (placed.own.teams.includes(id)) scopes.own.teams.push(id);
  }
  return scopes;
}
