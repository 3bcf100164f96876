import { RegogateError } from "./errors.js";

/** The gateway acted on the request. A call keeps this outcome whatever its provider then answers. */
export const ALLOWED = "allowed";

/** A house rule may build a code from a caller's text, which has no place in a log. */
const CODE = /^(?!sk-)[\w.:-]{1,64}$/;

/**
 * The one word for how a request ended, given what it threw, if anything: `allowed`, the code of its first reason, or
 * the type of an error that has no reason.
 */
export function outcomeOf(error: unknown): string {
  if (error === undefined) return ALLOWED;
  if (!(error instanceof RegogateError)) return "internal_error";
  return loggedCode(error.reasons[0]?.code ?? error.type);
}

export function loggedCode(code: string, otherwise = "denied"): string {
  return CODE.test(code) && code !== ALLOWED ? code : otherwise;
}
