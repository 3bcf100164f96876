/**
 * The rules judge an action by where its resource lies. Asked for `team:delete` on a model, they would answer for the
 * team that pays for the call, and a search for a model's actions would list it.
 */
import { ACTIONS } from "../../shared/actions.js";
import type { Resource } from "../../shared/decision.js";

type Types = readonly Resource["type"][];

const BUILT_IN: readonly string[] = ACTIONS;
const DOWN_TO_KEY: Types = ["platform", "organization", "team", "user", "key"];

/** By an action's noun: that kind of thing, and whatever holds it. */
const ASKED_ON: Record<string, Types> = {
  organization: ["platform", "organization"],
  team: ["platform", "organization", "team"],
  audit: ["platform", "organization", "team"],
  user: ["platform", "organization", "team", "user"],
  key: DOWN_TO_KEY,
  spend: DOWN_TO_KEY,
  model: ["platform", "model"],
};

/** Why the action can't be asked on this type of resource, if it can't. A host's own action fits every type. */
export function misfit(action: string, type: Resource["type"]): string | undefined {
  if (!BUILT_IN.includes(action)) return undefined;
  const types = ASKED_ON[action.slice(0, action.indexOf(":"))] ?? ["platform"];
  return types.includes(type) ? undefined : `${action} is asked on one of ${types.join(", ")}, and not on ${type}.`;
}
