import { fieldsOf, listOf, textOf } from "../fields.js";

/** One identifier. Anything else may be a sentence, and so may quote a prompt. */
const IDENTIFIER = /^[A-Za-z][\w.-]{0,63}$/;

/** What the provider calls the error in an answer or an event, if it gives it a name that is safe to store. */
export function errorTypeIn(body: unknown, redact: (text: string) => string): string | undefined {
  // Gemini puts its answer in a list, and the Responses API puts the error in the failed response.
  const outer = fieldsOf(listOf(body)[0] ?? body);
  const { type, code, status } = fieldsOf(outer.error ?? fieldsOf(outer.response).error ?? outer);
  return [type, code, status]
    .map(textOf)
    .find((name) => name !== undefined && name !== "error" && IDENTIFIER.test(name) && redact(name) === name);
}
