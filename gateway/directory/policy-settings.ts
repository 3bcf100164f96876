import { RegogateError } from "../../shared/errors.js";
import type { JsonObject } from "../../shared/json.js";
import { JsonObject as JsonObjectField, optional } from "../../shared/schema.js";

export const PolicySettingsField = optional({
  ...JsonObjectField,
  description: "Values of your own, for house rules to read. An update replaces the whole object",
});

/** A tenant sets them, and the rules parse them for each of its requests. */
const MAX_BYTES = 8 * 1024;

/** A missing field is unchanged, and `null` is empty. */
export function newPolicySettings(given: JsonObject | null | undefined, stored: JsonObject = {}): JsonObject {
  if (given === undefined) return stored;
  const text = JSON.stringify(given ?? {});
  if (Buffer.byteLength(text) <= MAX_BYTES) return JSON.parse(text) as JsonObject;
  const message = `\`policy_settings\` is larger than ${MAX_BYTES / 1024} kB.`;
  throw new RegogateError("request_too_large", message, { param: "policy_settings" });
}
