import { isObject, type JsonObject } from "../../shared/json.js";
import { escapeControls } from "../../shared/text.js";
import type { Bundle } from "../bundle/load.js";
import { versionIn } from "../engine/versions.js";
import { HOST_TYPES_SINCE } from "../host-types.js";
import type { PolicyOptions } from "../options.js";
import { DECISION, describeEffects, isResult, VERSION } from "../results.js";

/** The two bundles being compared. */
export interface BundlePair {
  before: Bundle;
  after: Bundle;
}

/** What the made-up requests of a comparison share. */
export interface Comparison {
  /** The deployment's custom roles, actions and settings. */
  options?: PolicyOptions | undefined;
  /** Fields of `input.context`. */
  context?: JsonObject | undefined;
}

export interface AccessChange {
  verb: "gains" | "loses" | "keeps";
  /** The reason codes of the bundle that refuses, or else how the effects differ. */
  detail: string;
}

/** The reason codes of a refusal, or else the effects. */
interface BundleVerdict {
  allow: boolean;
  detail: string;
}

export const SIGNS = { gains: "+", loses: "-", keeps: "~" };

/** Nothing when both allow with the same effects, or both refuse, for whatever reasons. */
export function changeOf({ before, after }: BundlePair, input: unknown): AccessChange | undefined {
  return changeBetween(verdictOf(before, input), verdictOf(after, input));
}

export function changeBetween(was: BundleVerdict, is: BundleVerdict): AccessChange | undefined {
  if (!was.allow) return is.allow ? { verb: "gains", detail: `was ${was.detail}` } : undefined;
  if (!is.allow) return { verb: "loses", detail: is.detail };
  if (was.detail === is.detail) return undefined;
  return { verb: "keeps", detail: `now ${is.detail || "no effects"}; before, ${was.detail || "no effects"}` };
}

export function describeChange({ verb, detail }: AccessChange, who: string, what: string): string {
  return `${SIGNS[verb]} ${who} ${verb} ${what} (${escapeControls(detail)})`;
}

/** Rules that fail refuse, as they do in the gateway, and so do those that are too old for a type of the host's. */
export function verdictOf(bundle: Bundle, input: unknown): BundleVerdict {
  const isHosts = isObject(input) && isObject(input.resource) && input.resource.is_host_type === true;
  if (isHosts && versionIn(bundle.evaluate(VERSION, {})) < HOST_TYPES_SINCE) {
    return { allow: false, detail: "rules_outdated" };
  }
  const { result } = bundle.evaluate(DECISION, input);
  if (!isResult(DECISION, result)) return { allow: false, detail: "policy_error" };
  if (result.allow) return { allow: true, detail: describeEffects(result) };
  return { allow: false, detail: [...new Set(result.reasons.map(({ code }) => code))].join(", ") || "denied" };
}
