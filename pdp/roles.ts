import { ACTION_NAMES, builtInAction, RULES_VERSION } from "../shared/actions.js";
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

export function deploymentInput(options: PolicyOptions): DeploymentInput {
  const { roles = {}, userLimitsBindTeamKeys = true } = options;
  const hostActions = clashingActions(options);
  return {
    roles: reusable(structuredClone(roles)),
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
  const known = knownActions(options);
  const problems: InvalidSetting[] = [];
  for (const [index, action] of (options.actions ?? []).entries()) {
    const path = ["actions", String(index)];
    if (builtInAction(action)?.since === 1)
      problems.push({ path, message: `"${action}" is a built-in action already.` });
    if (!ACTION_NAME.test(action)) {
      problems.push({ path, message: `${JSON.stringify(action)} must be a lower-case noun:verb, like report:export.` });
    }
  }
  for (const [role, actions] of Object.entries(options.roles ?? {})) {
    if (!ROLE_NAME.test(role)) {
      const message = "A role's name begins with a letter, and has at most 64 letters, digits, _, - and dots.";
      problems.push({ path: ["roles", role], message });
    }
    for (const [index, action] of actions.entries()) {
      if (known.includes(action)) continue;
      const message = `${unknownAction(action, known)} An action of your own must be listed under "actions".`;
      problems.push({ path: ["roles", role, String(index)], message });
    }
  }
  return problems;
}
