/** The warnings of a request. They are an author's text, perhaps made from a caller's, on its way to headers and logs. */
import type { Decision, Reason } from "./decision.js";
import { loggedCode } from "./outcome.js";
import { SECRET_TEXT } from "./secrets.js";

/** A proxy in front of the gateway may take no more than 4 kB of headers. */
const MAX_WARNINGS = 20;
const MAX_MESSAGE_LENGTH = 500;

export interface RequestWarning extends Reason {
  /** Of the first decision that gave this code. */
  decision_id: string;
}

/** The rules give a warning without a code this one too. */
export function warningCode({ code }: Reason): string {
  return loggedCode(code, "house_rule");
}

/** A list decides each of its rows, so a code that is known already is left out. */
export function withWarningsOf({ id, warnings = [] }: Decision, known: RequestWarning[] = []): RequestWarning[] {
  const all = [...known];
  for (const warning of warnings) {
    const code = warningCode(warning);
    if (all.length >= MAX_WARNINGS || all.some((other) => other.code === code)) continue;
    const message = SECRET_TEXT.test(warning.message) ? "Left out, as it may hold a secret." : warning.message;
    all.push({ code, message: message.slice(0, MAX_MESSAGE_LENGTH), decision_id: id });
  }
  return all;
}
