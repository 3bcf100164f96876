import { ACTION_NAMES, builtInAction, RULES_VERSION, SCOPES } from "../shared/actions.js";
import type { InvalidSetting } from "../shared/json-schema.js";
import { isObject } from "../shared/json.js";
import { nearest } from "../shared/spelling.js";
import type { DeploymentInput } from "./input.js";
import { reusable } from "./json.js";
import type { PolicyOptions } from "./options.js";

const ACTION_NAME = /^[a-z][a-z0-9_.-]*:[a-z][a-z0-9_.-]*$/;
const ROLE_NAME = /^[A-Za-z][A-Za-z0-9_.-]{0,63}$/;

/** The built-in actions, then the host's. */
export function knownActions({ actions = [] }: PolicyOptions): string[] {
  return [...new Set([...ACTION_NAMES, ...actions])];
}

/** The host's actions whose names a later release took for built-in ones. Those of version 1 can't be declared. */
export function clashingActions({ actions = [] }: PolicyOptions): string[] {
  return [...new Set(actions)].filter(builtInAction);
}

/** Copies, in the long form. */
export function customRoles({ roles = {} }: PolicyOptions): { name: string; actions: string[]; own: string[] }[] {
  return Object.entries(roles).map(([name, role]) => {
    const { actions = [], own = [] } = Array.isArray(role) ? { actions: role } : role;
    return { name, actions: [...actions], own: [...own] };
  });
}

export function deploymentInput(options: PolicyOptions): DeploymentInput {
  const { userLimitsBindTeamKeys = true } = options;
  const hostActions = clashingActions(options);
  const roles = customRoles(options);
  const own = roles.flatMap(({ name, own }) => (own.length > 0 ? [[name, own] as const] : []));
  return {
    roles: reusable(Object.fromEntries(roles.map(({ name, actions }) => [name, actions]))),
    ...(own.length > 0 && { own_actions: reusable(Object.fromEntries(own)) }),
    settings: reusable({
      user_limits_bind_team_keys: userLimitsBindTeamKeys,
      rules_version: RULES_VERSION,
      ...(hostActions.length > 0 && { host_actions: hostActions }),
    }),
  };
}

/** The action of any input, as a metric's label. Unless it is a known one, it is the caller's text. */
export function actionLabel(input: unknown, known: readonly string[]): string {
  const asked = isObject(input) ? input.action : undefined;
  return known.find((action) => action === asked) ?? "other";
}

export function unknownAction(action: string, known: readonly string[]): string {
  return `${JSON.stringify(action.slice(0, 64))} is not an action. Did you mean "${nearest(action, known)}"?`;
}

/** What is wrong with the custom roles and the host's actions. */
export function roleProblems(options: PolicyOptions): InvalidSetting[] {
  const problems: InvalidSetting[] = [];
  for (const [index, action] of (options.actions ?? []).entries()) {
    const path = ["actions", String(index)];
    if (builtInAction(action)?.since === 1)
      problems.push({ path, message: `"${action}" is a built-in action already.` });
    if (!ACTION_NAME.test(action)) {
      problems.push({ path, message: `${JSON.stringify(action)} must be a lower-case noun:verb, like report:export.` });
    }
  }
  for (const { name, actions, own } of customRoles(options)) {
    if (!ROLE_NAME.test(name)) {
      const message = "A role's name begins with a letter, and has at most 64 letters, digits, _, - and dots.";
      problems.push({ path: ["roles", name], message });
    }
    for (const [list, listed] of Object.entries({ actions, own })) {
      const path = Array.isArray(options.roles?.[name]) ? ["roles", name] : ["roles", name, list];
      for (const [index, action] of listed.entries()) {
        const message = listingFault(action, list === "own", options);
        if (message) problems.push({ path: [...path, String(index)], message });
      }
    }
  }
  return problems;
}

function listingFault(action: string, isOwn: boolean, options: PolicyOptions): string | undefined {
  const known = knownActions(options);
  if (!known.includes(action)) {
    return `${unknownAction(action, known)} An action of your own must be listed under "actions".`;
  }
  const types = options.actions?.includes(action) ? undefined : builtInAction(action)?.on;
  if (!isOwn || !types || types.some((type) => !SCOPES.some((scope) => scope === type))) return undefined;
  return `"${action}" is asked only on places, which are nobody's own. List it under the role's "actions".`;
}
