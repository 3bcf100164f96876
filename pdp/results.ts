/** A bundle or a remote PDP may answer anything, so nothing is believed before it has been validated. */
import { SCOPES } from "../shared/actions.js";
import { arrayOf, objectWith, type JsonSchema } from "../shared/json-schema.js";
import { isObject } from "../shared/json.js";
import type { Entrypoints } from "../shared/policy-input.js";
import { isValid } from "../shared/validate.js";

export type Entrypoint = keyof Entrypoints;

export const DECISION = "regogate/decision";
export const EXPLANATION = "regogate/explanation";
export const VERSION = "regogate/rules_version";

const Flag = { type: "boolean" };
const Text = { type: "string" };
const Texts = arrayOf(Text);
const IdOrNull = { type: ["string", "null"] };

export const Reasons = arrayOf(objectWith({ code: Text, message: Text }));
const Decision = {
  ...objectWith({ allow: Flag, reasons: Reasons }),
  if: objectWith({ allow: { const: false } }),
  else: objectWith({ reasons: { type: "array", maxItems: 0 } }),
};
export const GrantingRoles = arrayOf(
  objectWith({ role: Text, scope: { enum: [...SCOPES, "key"] }, id: IdOrNull }, { permission: Text }),
);
const Explanation = { allOf: [Decision, objectWith({ granted_by: GrantingRoles })] };
const EXTENT = { platform: Flag, organizations: Texts, teams: Texts };
const KeyDraft = objectWith({
  kind: { enum: ["personal", "organization", "team", "service"] },
  user_id: IdOrNull,
  team_id: IdOrNull,
  organization_id: IdOrNull,
  models: Texts,
  allowed_routes: Texts,
  expires_at_ms: { type: ["number", "null"] },
  issued_by_platform: Flag,
});
const mapOf = (values: JsonSchema): JsonSchema => ({ type: "object", additionalProperties: values });
const Role = objectWith({ actions: Texts, own: Texts, read_only: Flag });
const Roles = objectWith({ roles: mapOf(Role), default: Text, aliases: mapOf(Text) });

/** Each entrypoint, with the version of the rules in which it came. A bundle needs only those of version 1. */
export const ENTRYPOINTS: Record<Entrypoint, { since: number; result: JsonSchema }> = {
  "regogate/decision": { since: 1, result: Decision },
  "regogate/scopes": { since: 1, result: objectWith({ ...EXTENT, own: objectWith(EXTENT), self: Flag }) },
  "regogate/key_draft": { since: 1, result: KeyDraft },
  "regogate/update_actions": { since: 1, result: Texts },
  "regogate/role_table": { since: 1, result: objectWith({ platform: Roles, organization: Roles, team: Roles }) },
  "regogate/rules_version": { since: 2, result: { type: "integer" } },
  "regogate/explanation": { since: 2, result: Explanation },
};

export function isResult<Name extends Entrypoint>(entrypoint: Name, value: unknown): value is Entrypoints[Name] {
  return isValid(ENTRYPOINTS[entrypoint].result, value);
}

/** Older rules leave a later entrypoint undefined, which is no failure. */
export function isValidAnswer(entrypoint: string, value: unknown): boolean {
  const known = Object.entries(ENTRYPOINTS).find(([name]) => name === entrypoint)?.[1];
  return known !== undefined && (value === undefined ? known.since > 1 : isValid(known.result, value));
}

/** The verdict of any bundle: its result is `true`, or an object whose `allow` is. */
export function allows(result: unknown): boolean {
  return result === true || (isObject(result) && result.allow === true);
}
