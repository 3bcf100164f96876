/**
 * The built-in rules allow these reads exactly where `regogate/scopes` says, if the caller's routes admit them at all. So
 * one answer settles a whole list. Rules that bring any other condition to one of these must take it off this list.
 */
import { builtInAction, type Action } from "../shared/actions.js";
import type { Extent, Scopes } from "../shared/decision.js";
import type { PolicyInput } from "../shared/policy-input.js";

export const SETTLED_BY_SCOPES: ReadonlySet<string> = new Set<Action>([
  "organization:read",
  "team:read",
  "user:read",
  "key:read",
  "spend:read",
  "audit:read",
]);

/** Gives the test of whether a resource lies in the scopes, as `db/directory/query.ts` has it in SQL. */
export function within(scopes: Scopes): (input: PolicyInput) => boolean {
  const [inWhole, inOwn] = [containing(scopes), containing(scopes.own)];
  return (input) => {
    const { principal, resource } = input;
    if (!resource.exists) return false;
    if (scopes.self && resource.key_id === principal.key?.id) return true;
    return inWhole(input) || (principal.user_id !== null && resource.user_id === principal.user_id && inOwn(input));
  };
}

function containing(extent: Extent): (input: PolicyInput) => boolean {
  const [organizations, teams] = [new Set<string | null>(extent.organizations), new Set<string | null>(extent.teams)];
  return ({ action, resource }) => {
    if (extent.platform || organizations.has(resource.organization_id) || teams.has(resource.team_id)) return true;
    const { user } = resource;
    if (!user || resource.type !== "user" || !builtInAction(action)?.reaches_members) return false;
    return (
      user.organizations.some(({ id }) => organizations.has(id)) ||
      user.teams.some(({ id, organization_id }) => teams.has(id) || organizations.has(organization_id))
    );
  };
}
