import type { Decision } from "./decision.js";
import { RegogateError, type ErrorType } from "./errors.js";

const STANDING = new Set(["unknown_principal", "key_blocked", "key_expired", "user_blocked", "team_blocked"]);

/** The answer to a decision that did not allow. */
export function refusal({ reasons }: Pick<Decision, "reasons">): RegogateError {
  const codes = reasons.map(({ code }) => code);
  const message = reasons.map((reason) => reason.message).join(" ") || "The policy refuses this request.";
  return new RegogateError(typeOf(codes), message, { reasons });
}

function typeOf(codes: string[]): ErrorType {
  if (codes.some((code) => STANDING.has(code))) return "auth_error";
  return codes.includes("not_found") ? "not_found_error" : "permission_error";
}
