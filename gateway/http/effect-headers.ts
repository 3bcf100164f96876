/** Tells a client what the rules did beside allowing its request. */
import type { ServerResponse } from "node:http";
import type { JsonObject } from "../../shared/json.js";
import { factsOf } from "./request-facts.js";

const WARNINGS = "x-regogate-warnings";
const CHANGED = "x-regogate-changed";

/** Call it once the request is concluded, and before its answer begins. */
export function setEffectHeaders(response: ServerResponse): void {
  const { warnings, changed } = factsOf(response.req).trail;
  if (warnings) response.setHeader(WARNINGS, warnings.map(({ code }) => code).join(", "));
  if (changed) setChangedHeader(response, changed);
}

/** Each attempt of a call may have changes of its own, and the last one's count. */
export function setChangedHeader(response: ServerResponse, changed: JsonObject | undefined): void {
  const names = fieldNames(changed);
  if (names) response.setHeader(CHANGED, names);
  else if (response.hasHeader(CHANGED)) response.removeHeader(CHANGED);
}

/** The values are told to no header or trace, since a rule may set a prompt. */
export function fieldNames(fields: JsonObject | undefined): string | undefined {
  return fields && Object.keys(fields).sort().join(", ");
}
