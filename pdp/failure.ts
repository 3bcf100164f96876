import { isObject } from "../shared/json.js";

/** The text of whatever was thrown. opa-wasm throws strings and plain objects as well as errors. */
export function messageOf(thrown: unknown): string {
  if (!isObject(thrown)) return String(thrown);
  // A refused connection to a name with several addresses has a code and no message.
  const text = [thrown.message, thrown.code].find((part) => typeof part === "string" && part !== "");
  return typeof text === "string" ? text : "unknown failure";
}
