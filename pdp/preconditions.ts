/** What must hold before a question is put to the rules, since otherwise they would answer another question. */
import { acceptedTypes, builtInAction, RESOURCE_TYPES } from "../shared/actions.js";
import type { Question } from "../shared/authority.js";
import type { Caller } from "../shared/caller.js";
import type { Reason } from "../shared/decision.js";
import { LIMIT_NAMES, LIMITS } from "../shared/limits.js";
import { nextExpiry } from "../shared/memberships.js";
import { mcpLevelsOf } from "../shared/object-permission.js";
import type { PolicyInput } from "../shared/policy-input.js";
import type { Feature } from "./engine/versions.js";
import { HOST_TYPES_SINCE, typeClash } from "./host-types.js";
import { jsonFault } from "./json.js";
import { DECISION, ENTRYPOINTS, type Entrypoint } from "./results.js";
import { unknownAction } from "./roles.js";

const CONTROL_CHARACTER = /\p{Cc}/u;

/**
 * The newest part of a question, if it came after version 1. Older rules would take a later action for one of the host's,
 * and would misjudge a later field. `hostActions` are the built-in names that the host has declared as its own.
 */
export function newestPartOf(
  entrypoint: Entrypoint,
  caller: Caller,
  question: Question,
  hostActions: string[],
): Feature | undefined {
  const { action, target, context: { changes, route, requested_by } = {} } = question;
  let newest: Feature | undefined;
  const consider = (kind: string, name: string, since = 1): void => {
    if (since > (newest?.since ?? 1)) newest = { name: `The ${kind} ${name}`, since };
  };
  consider("entrypoint", entrypoint, ENTRYPOINTS[entrypoint].since);
  if (!hostActions.includes(action)) consider("action", action, builtInAction(action)?.since);
  if (target.type === "host") consider("resource type", target.hostType ?? "", HOST_TYPES_SINCE);
  else if (target.type !== "spend") consider("resource type", target.type, RESOURCE_TYPES[target.type].since);
  // Older rules would let a requester approve.
  if (requested_by !== undefined || route?.startsWith("/request/")) consider("feature", "of requests and approvals", 2);
  // Which fields change tells of the stored row, so only the decision objects to them: its refusal can be concealed.
  if (entrypoint === "regogate/update_actions") return newest;
  if (changes) for (const name of LIMIT_NAMES) if (changes[name]) consider("limit", name, LIMITS[name].since);
  if (changes?.policy_settings) consider("field", "policy_settings", 2);
  if (entrypoint === DECISION && mayOutlastRole(caller, question))
    consider("use of", "a role that expires for this", 2);
  // Lists can still be emptied. Older rules would not see the grants that a new secret carries.
  const yieldsSecret = action === "key:create" || action === "key:rotate";
  if (changes?.object_permission?.to ?? (yieldsSecret && mcpLevelsOf(target)))
    consider("field", "object_permission", 2);
  // The mark can still be removed. Older rules would let a team's admin set it, or get hold of a key that has it.
  if (target.key?.trusted_to_name_users && (yieldsSecret || action === "key:set_limits"))
    consider("field", "trusted_to_name_users", 2);
  return newest;
}

/** All that the rules on roles that expire may refuse, and somewhat more. */
function mayOutlastRole({ user }: Caller, { action, target, context = {} }: Question): boolean {
  if (!user || target.type === "model" || nextExpiry(user, Date.now()) === Infinity) return false;
  if (action === "key:create" || action === "key:rotate") return target.user?.id !== user.id;
  const { grant, member, changes } = context;
  const changesOwn = member?.id === user.id && changes !== undefined;
  return action === "key:set_limits" || changesOwn || (grant ?? changes?.team_member_permissions) !== undefined;
}

export function actionFault(question: Question, known: string[], hostActions: string[]): Reason | undefined {
  const { action, target, byHost } = question;
  if (byHost && !known.includes(action)) return { code: "unknown_action", message: unknownAction(action, known) };
  // Whoever holds the host's action must not gain ours by it.
  if (hostActions.includes(action)) return byHost ? undefined : { code: "host_action", message: nameClash(action) };
  // The rules judge by where a resource lies. For `team:delete` on a model, they would answer for the team that pays.
  const definition = byHost && builtInAction(action);
  if (!definition || definition.on.some((type) => type === target.type)) return undefined;
  const types: string[] = acceptedTypes(definition);
  if (types.includes(target.type)) return undefined;
  const message = `${action} is asked on one of ${types.join(", ")}, and not on ${target.hostType ? `your own type ${target.hostType}` : target.type}.`;
  return { code: "wrong_resource_type", message };
}

/** Rules that were written for the host's type must not decide about ours. `clashing` are the names of both. */
export function typeFault({ target }: Question, clashing: string[]): Reason | undefined {
  return clashing.includes(target.type) ? { code: "host_type", message: typeClash(target.type) } : undefined;
}

export function nameClash(action: string): string {
  return (
    `${action} is listed under "actions", and is now also the name of a built-in action. It keeps your meaning, ` +
    "and what needs the built-in one is refused until you rename yours."
  );
}

/** In WASM a glob's `*` stops at a line break, unlike in Go, so a name that holds one could slip past a deny rule. */
export function inputFault(input: PolicyInput): Reason | undefined {
  const { action, principal, resource } = input;
  const hasControl =
    CONTROL_CHARACTER.test(action) ||
    (principal.user_id !== null && CONTROL_CHARACTER.test(principal.user_id)) ||
    (resource.exists && CONTROL_CHARACTER.test(resource.id));
  const fault = hasControl ? "holds a name with a control character" : jsonFault(input);
  if (fault === undefined) return undefined;
  return { code: "invalid_input", message: `The request can't be put to the rules: it ${fault}.` };
}
