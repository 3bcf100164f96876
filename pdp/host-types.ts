/** The types of resource that a host declares, such as `document`. */
import { isResourceType, RESOURCE_TYPES } from "../shared/actions.js";
import type { InvalidSetting } from "../shared/json-schema.js";
import { outdatedFor } from "./engine/versions.js";
import type { PolicyOptions } from "./options.js";
import { customRoles } from "./roles.js";

const TYPE_NAME = /^[a-z][a-z0-9_.-]{0,63}$/;

/** The version of the rules that first knew a host's types, and a custom role's `own`. */
export const HOST_TYPES_SINCE = 2;

/** No host can have declared one of these. A later built-in name may be the host's from before. */
export function isReservedType(type: string): boolean {
  return type === "spend" || (isResourceType(type) && RESOURCE_TYPES[type].since === 1);
}

/** The host's types whose names a later release took for built-in ones. */
export function clashingTypes({ resourceTypes = [] }: PolicyOptions): string[] {
  return [...new Set(resourceTypes)].filter(isResourceType);
}

export function typeClash(type: string): string {
  return (
    `${type} is one of your own resource types, and is now also the name of a built-in one. It keeps your meaning, ` +
    "and what needs the built-in one is refused until you rename yours."
  );
}

/** A warning for each of the host's settings that rules of this version can't enforce. */
export function outdatedSettings(options: PolicyOptions, version: number): string[] {
  const names = [
    ...(options.resourceTypes ?? []).map((type) => `The resource type ${type}`),
    ...customRoles(options).flatMap(({ name, own }) => (own.length > 0 ? `The list "own" of the role ${name}` : [])),
  ];
  return names.flatMap((name) => outdatedFor({ name, since: HOST_TYPES_SINCE }, version)?.message ?? []);
}

/** `setting` is the name under which the types were given. */
export function typeProblems(types: readonly string[] = [], setting: string): InvalidSetting[] {
  return types.flatMap((type, index) => {
    const path = [setting, index];
    if (isReservedType(type)) return [{ path, message: `"${type}" is a built-in type already.` }];
    const message = "A type's name is a lower-case noun of at most 64 letters, digits, _, - and dots, like document.";
    return TYPE_NAME.test(type) ? [] : [{ path, message }];
  });
}
