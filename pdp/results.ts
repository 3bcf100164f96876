/** A bundle or a remote PDP may answer anything, so nothing is believed before its shape has been checked. */
import type { Extent, Reason } from "../shared/decision.js";
import { isObject, isStrings } from "../shared/json.js";
import type { Entrypoints } from "../shared/policy-input.js";

export type Entrypoint = keyof Entrypoints;

export const DECISION = "regogate/decision";

const KEY_KINDS: unknown[] = ["personal", "organization", "team", "service"];

const SHAPES: Record<Entrypoint, (value: unknown) => boolean> = {
  "regogate/decision": (value) =>
    isObject(value) &&
    typeof value.allow === "boolean" &&
    isReasons(value.reasons) &&
    !(value.allow && value.reasons.length > 0),
  "regogate/scopes": (value) =>
    isObject(value) && isExtent(value) && isExtent(value.own) && typeof value.self === "boolean",
  "regogate/key_draft": (value) =>
    isObject(value) &&
    KEY_KINDS.includes(value.kind) &&
    [value.user_id, value.team_id, value.organization_id].every((id) => id === null || typeof id === "string") &&
    isStrings(value.models) &&
    isStrings(value.allowed_routes) &&
    (value.expires_at_ms === null || Number.isFinite(value.expires_at_ms)) &&
    typeof value.issued_by_platform === "boolean",
  "regogate/update_actions": isStrings,
  "regogate/role_table": (value) => isObject(value) && [value.platform, value.organization, value.team].every(isRoles),
};

export const ENTRYPOINTS = Object.keys(SHAPES);

export function isResult<Name extends Entrypoint>(entrypoint: Name, value: unknown): value is Entrypoints[Name] {
  return SHAPES[entrypoint](value);
}

export function isWellShaped(entrypoint: string, value: unknown): boolean {
  return isEntrypoint(entrypoint) && isResult(entrypoint, value);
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
  return Object.hasOwn(SHAPES, name);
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
