/** A bundle or a remote PDP may answer anything, so nothing is believed before it has been validated. */
import { SCOPES } from "../shared/actions.js";
import { GRANTING_SCOPES } from "../shared/decision.js";
import type { Effects } from "../shared/decision.js";
import { arrayOf, objectWith, type JsonSchema } from "../shared/json-schema.js";
import { isObject } from "../shared/json.js";
import type { Entrypoints } from "../shared/policy-input.js";
import { isValid } from "../shared/validate.js";
import { canonicalJson } from "./json.js";

export type Entrypoint = keyof Entrypoints;

export const DECISION = "regogate/decision";
export const EXPLANATION = "regogate/explanation";
export const VERSION = "regogate/rules_version";

const Flag = { type: "boolean" };
const Text = { type: "string" };
const Texts = arrayOf(Text);
const IdOrNull = { type: ["string", "null"] };

export const Reasons = arrayOf(objectWith({ code: Text, message: Text }));
const Grants = arrayOf(objectWith({ role: Text, scope: { enum: SCOPES }, id: IdOrNull }));
/** The names go into a header. */
const Params = { type: "object", patternProperties: { "^[A-Za-z\\d]\\w{0,63}$": {} }, additionalProperties: false };
export const EFFECTS = { grants: Grants, set_params: Params, warnings: Reasons };
const Decision = {
  ...objectWith({ allow: Flag, reasons: Reasons }, EFFECTS),
  if: objectWith({ allow: { const: false } }),
  else: objectWith({ reasons: { type: "array", maxItems: 0 } }),
};
export const GrantingRoles = arrayOf(
  objectWith({ role: Text, scope: { enum: GRANTING_SCOPES }, id: IdOrNull }, { permission: Text }),
);
const Explanation = { allOf: [Decision, objectWith({ granted_by: GrantingRoles })] };
const EXTENT = { platform: Flag, organizations: Texts, teams: Texts };
const Scopes = objectWith(
  { ...EXTENT, own: objectWith(EXTENT), self: Flag },
  { grants: Grants, unplaced_teams: Texts, reasons: Reasons },
);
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
  "regogate/scopes": { since: 1, result: Scopes },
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

/** Of any bundle's result, each once. */
export function warningCodes(result: unknown): string[] {
  const warnings = isObject(result) && result.warnings && isResult(DECISION, result) ? result.warnings : [];
  return [...new Set(warnings.map(({ code }) => code))].sort();
}

/** What a result does beside allowing, in words that are equal when the effects are. A warning's message doesn't count. */
export function describeEffects(result: unknown): string {
  const params = isObject(result) && isObject(result.set_params) ? result.set_params : undefined;
  const codes = warningCodes(result).join(", ");
  return [params && `sets ${canonicalJson(params)}`, codes && `warns ${codes}`].filter(Boolean).join(" and ");
}

/** Nothing, and no allocation, for a result that has none. */
export function effectsIn({ grants, set_params, warnings }: Effects): Effects | undefined {
  if (!grants && !set_params && !warnings) return undefined;
  return { ...(grants && { grants }), ...(set_params && { set_params }), ...(warnings && { warnings }) };
}
