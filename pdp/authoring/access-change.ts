import type { Bundle } from "../bundle/load.js";
import { DECISION, isResult } from "../results.js";

/** The two bundles being compared. */
export interface BundlePair {
  before: Bundle;
  after: Bundle;
}

export interface AccessChange {
  verb: "gains" | "loses";
  /** The reason codes of the bundle that refuses. */
  codes: string;
}

/** Nothing when both allow or both refuse, for whatever reasons. */
export function changeOf({ before, after }: BundlePair, input: unknown): AccessChange | undefined {
  const [was, is] = [refusalOf(before, input), refusalOf(after, input)];
  if (was === undefined) return is === undefined ? undefined : { verb: "loses", codes: is };
  return is === undefined ? { verb: "gains", codes: was } : undefined;
}

export function describeChange({ verb, codes }: AccessChange, who: string, what: string): string {
  return verb === "gains" ? `+ ${who} gains ${what} (was ${codes})` : `- ${who} loses ${what} (${codes})`;
}

/** Rules that fail refuse, as they do in the gateway. */
function refusalOf(bundle: Bundle, input: unknown): string | undefined {
  const { result } = bundle.evaluate(DECISION, input);
  if (!isResult(DECISION, result)) return "policy_error";
  return result.allow ? undefined : [...new Set(result.reasons.map(({ code }) => code))].join(", ") || "denied";
}
