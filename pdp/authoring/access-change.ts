import type { JsonObject } from "../../shared/json.js";
import type { Bundle } from "../bundle/load.js";
import type { PolicyOptions } from "../options.js";
import { DECISION, isResult } from "../results.js";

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
  verb: "gains" | "loses";
  /** The reason codes of the bundle that refuses. */
  codes: string;
}

/** Nothing when both allow or both refuse, for whatever reasons. */
export function changeOf({ before, after }: BundlePair, input: unknown): AccessChange | undefined {
  return changeBetween(refusalOf(before, input), refusalOf(after, input));
}

export function changeBetween(was: string | undefined, is: string | undefined): AccessChange | undefined {
  if (was === undefined) return is === undefined ? undefined : { verb: "loses", codes: is };
  return is === undefined ? { verb: "gains", codes: was } : undefined;
}

export function describeChange({ verb, codes }: AccessChange, who: string, what: string): string {
  return verb === "gains" ? `+ ${who} gains ${what} (was ${codes})` : `- ${who} loses ${what} (${codes})`;
}

/** Rules that fail refuse, as they do in the gateway. */
export function refusalOf(bundle: Bundle, input: unknown): string | undefined {
  const { result } = bundle.evaluate(DECISION, input);
  if (!isResult(DECISION, result)) return "policy_error";
  return result.allow ? undefined : [...new Set(result.reasons.map(({ code }) => code))].join(", ") || "denied";
}
