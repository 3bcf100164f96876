/** A bundle or a remote PDP may answer anything, so nothing is believed before its shape has been checked. */
import type { Extent, Reason } from "../shared/decision.js";
import { isObject, isStrings } from "../shared/json.js";
import type { Entrypoints } from "../shared/policy-input.js";

export type Entrypoint = keyof Entrypoints;

export const DECISION = "regogate/decision";
export const VERSION = "regogate/rules_version";

const KEY_KINDS: unknown[] = ["personal", "organization", "team", "service"];

/** Each entrypoint, with the version of the rules in which it came. A bundle needs only those of version 1. */
export const ENTRYPOINTS: Record<Entrypoint, { since: number; isValid: (value: unknown) => boolean }> = {
  "regogate/decision": { since: 1, isValid: isDecision },
  "regogate/scopes": { since: 1, isValid: isScopes },
  "regogate/key_draft": { since: 1, isValid: isKeyDraft },
  "regogate/update_actions": { since: 1, isValid: isStrings },
  "regogate/role_table": { since: 1, isValid: isRoleTable },
  "regogate/rules_version": { since: 2, isValid: Number.isSafeInteger },
};

export const REQUIRED_ENTRYPOINTS = Object.entries(ENTRYPOINTS).flatMap(([name, { since }]) => (since > 1 ? [] : name));

export function isResult<Name extends Entrypoint>(entrypoint: Name, value: unknown): value is Entrypoints[Name] {
  return ENTRYPOINTS[entrypoint].isValid(value);
}

/** Older rules leave a later entrypoint undefined, which is no failure. */
export function isValidAnswer(entrypoint: string, value: unknown): boolean {
  if (!isEntrypoint(entrypoint)) return false;
  return value === undefined ? ENTRYPOINTS[entrypoint].since > 1 : isResult(entrypoint, value);
}

/** The verdict of any bundle: its result is `true`, or an object whose `allow` is. */
export function allows(result: unknown): boolean {
  return result === true || (isObject(result) && result.allow === true);
}

export function isReasons(value: unknown): value is Reason[] {
  return (
    Array.isArray(value) &&
    value.every((reason) => isObject(reason) && typeof reason.code === "string" && typeof reason.message === "string")
  );
}

function isEntrypoint(name: string): name is Entrypoint {
  return Object.hasOwn(ENTRYPOINTS, name);
}

function isDecision(value: unknown): boolean {
  if (!isObject(value) || !isReasons(value.reasons)) return false;
  return value.allow === false || (value.allow === true && value.reasons.length === 0);
}

function isScopes(value: unknown): boolean {
  return isObject(value) && isExtent(value) && isExtent(value.own) && typeof value.self === "boolean";
}

function isKeyDraft(value: unknown): boolean {
  return (
    isObject(value) &&
    KEY_KINDS.includes(value.kind) &&
    [value.user_id, value.team_id, value.organization_id].every((id) => id === null || typeof id === "string") &&
    isStrings(value.models) &&
    isStrings(value.allowed_routes) &&
    (value.expires_at_ms === null || Number.isFinite(value.expires_at_ms)) &&
    typeof value.issued_by_platform === "boolean"
  );
}

function isRoleTable(value: unknown): boolean {
  return isObject(value) && [value.platform, value.organization, value.team].every(isRoles);
}

function isExtent(value: unknown): value is Extent {
  return (
    isObject(value) && typeof value.platform === "boolean" && isStrings(value.organizations) && isStrings(value.teams)
  );
}

function isRoles(scope: unknown): boolean {
  return (
    isObject(scope) &&
    typeof scope.default === "string" &&
    isObject(scope.aliases) &&
    isStrings(Object.values(scope.aliases)) &&
    isObject(scope.roles) &&
    Object.values(scope.roles).every(
      (role) => isObject(role) && isStrings(role.actions) && isStrings(role.own) && typeof role.read_only === "boolean",
    )
  );
}
