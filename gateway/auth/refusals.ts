import { revocation, type Caller } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";

export { refusal } from "../../shared/refusal.js";

export function unauthenticated(code: string, message: string): RegogateError {
  return new RegogateError("auth_error", message, { reasons: [{ code, message }] });
}

/** Throws the 401 of a credential that is unknown, expired or blocked, or the 403 of one that names another's team. */
export function assertStanding(caller: Caller): void {
  const reason = revocation(caller, Date.now());
  if (reason) throw unauthenticated(reason.code, reason.message);
  if ("team_id" in caller.principal && caller.principal.team_id !== caller.team?.id) {
    const message = "x-litellm-team-id must name one of your teams that this credential reaches.";
    throw new RegogateError("permission_error", message, { reasons: [{ code: "not_team_member", message }] });
  }
}
