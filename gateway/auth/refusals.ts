import { revocation, type Caller } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";

export { refusal } from "../../shared/refusal.js";

/** Throws the 401 of a credential that is unknown, expired or blocked. */
export function assertStanding(caller: Caller): void {
  const reason = revocation(caller, Date.now());
  if (reason) throw new RegogateError("auth_error", reason.message, { reasons: [reason] });
}
