/** The keys of a stored model's `model_info` that only house rules read. */
import { redact } from "../../../pdp/log/redaction.js";
import { invalid } from "../../../shared/errors.js";
import { isSlipFor, nearest } from "../../../shared/spelling.js";
import { restrictionOf } from "../../config/ignored.js";
import { fieldName } from "../../http/json-body.js";
import { Info } from "../../models/stored/schema.js";

/** They are in the input of each call whose rules read the deployment. */
const MAX_BYTES = 8192;
const KNOWN = Object.keys(Info.properties);
const PRICE = /_cost(_|$)|cost_per/;

export function ownInfo(info: object): Record<string, unknown> {
  return Object.fromEntries(Object.entries(info).filter(([name]) => !KNOWN.includes(name)));
}

/** Refuses a key that its sender would expect the gateway to act on, or to keep secret. */
export function assertOwnInfo(info: object): void {
  const own = ownInfo(info);
  for (const [name, value] of Object.entries(own)) {
    const problem = problemOf(name, value);
    if (problem) throw invalid(fieldName(["model_info", name]), problem);
  }
  if (Buffer.byteLength(JSON.stringify(own)) > MAX_BYTES)
    throw invalid("model_info", `may have at most ${MAX_BYTES / 1024} kB in keys of your own.`);
}

function problemOf(name: string, value: unknown): string | undefined {
  const [near, effect] = [nearest(name, KNOWN), restrictionOf(name, value)];
  if (effect) return `${effect} in LiteLLM, and Regogate does not enforce it.`;
  if (isSlipFor(name, near)) return `is not a field. Did you mean ${near}?`;
  if (PRICE.test(name)) return "is not a price that Regogate charges.";
  if (redact({ [name]: value }, "").erased.length > 0) return "looks like a secret or a prompt, and is stored openly.";
  return undefined;
}
