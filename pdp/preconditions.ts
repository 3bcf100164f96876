/** What must hold before a question is put to the rules, since otherwise they would answer another question. */
import { acceptedTypes, builtInAction, RESOURCE_TYPES } from "../shared/actions.js";
import type { Question } from "../shared/authority.js";
import type { Reason } from "../shared/decision.js";
import type { PolicyInput } from "../shared/policy-input.js";
import type { Feature } from "./engine/versions.js";
import { jsonFault } from "./json.js";

const CONTROL_CHARACTER = /\p{Cc}/u;

/**
 * The part of a question that came after version 1, if any. Older rules would take such an action for one of the
 * host's, and grant it on those terms. `hostActions` are the built-in names that the host has declared as its own.
 */
export function newestPartOf({ action, target }: Question, hostActions: readonly string[]): Feature | undefined {
  const ofAction = hostActions.includes(action) ? 1 : (builtInAction(action)?.since ?? 1);
  const ofType: number = target.type === "spend" ? 1 : RESOURCE_TYPES[target.type].since;
  if (ofType > ofAction) return { name: `The resource type ${target.type}`, since: ofType };
  return ofAction > 1 ? { name: `The action ${action}`, since: ofAction } : undefined;
}

export function actionFault({ action, target, byHost }: Question, hostActions: readonly string[]): Reason | undefined {
  // Whoever holds the host's action must not gain ours by it.
  if (hostActions.includes(action)) return byHost ? undefined : { code: "host_action", message: nameClash(action) };
  // The rules judge by where a resource lies. For `team:delete` on a model, they would answer for the team that pays.
  const definition = byHost && builtInAction(action);
  if (!definition) return undefined;
  const types: string[] = acceptedTypes(definition);
  if (types.includes(target.type)) return undefined;
  const message = `${action} is asked on one of ${types.join(", ")}, and not on ${target.type}.`;
  return { code: "wrong_resource_type", message };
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
