import { RegogateError } from "../../shared/errors.js";

/** Throw it only once the request is authorized: it tells what is stored. */
export function conflict(param: string, message: string): RegogateError {
  return new RegogateError("conflict_error", message, { param });
}
