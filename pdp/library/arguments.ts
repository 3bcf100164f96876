/** Callers may be plain JavaScript, so every argument is validated. No message repeats a value: it could be a secret. */
import { isIP } from "node:net";
import { RESOURCE_TYPE_NAMES } from "../../shared/actions.js";
import type { Principal, Resource } from "../../shared/decision.js";
import { RegogateError } from "../../shared/errors.js";
import { isCredentialHeader } from "../../shared/headers.js";
import { closed, objectWith, textThatIs, type JsonSchema } from "../../shared/json-schema.js";
import { isObject, isStrings } from "../../shared/json.js";
import { withoutIPv4Prefix } from "../../shared/url.js";
import { validate } from "../../shared/validate.js";
import { jsonFault } from "../json.js";
import type {
  ActionSearch,
  DecisionRequest,
  PageQuery,
  PrincipalSearch,
  RequestContext,
  ResourceSearch,
} from "./pdp.js";

export const PRINCIPAL_TYPES = ["user", "key", "master"] as const;

export const AnyObject = objectWith({});
export const Text = textThatIs(
  "a string that is not empty and holds no lone surrogate",
  (text) => text !== "" && text.isWellFormed(),
);
const Flag: JsonSchema<boolean> = { type: "boolean" };
export const ResourceType: JsonSchema<Resource["type"]> = { enum: RESOURCE_TYPE_NAMES };

/** Every type needs an id, but for the one of which there is only one. */
function entity<T>(types: readonly string[], singleton: string): JsonSchema<T> {
  const needsId = { if: objectWith({ type: { const: singleton } }), else: objectWith({ id: Text }) };
  return { allOf: [objectWith({ type: { enum: types } }), needsId] };
}

const isHeaderValue = (value: unknown): boolean => value === undefined || isStrings([value].flat());
const Headers = {
  predicate: {
    expected: "an object with a string or a list of strings for each header",
    test: (value: unknown) => isObject(value) && Object.values(value).every(isHeaderValue),
  },
};

const SCHEMAS = {
  principal: entity<Required<Principal>>(PRINCIPAL_TYPES, "master"),
  resource: entity<Required<Resource>>(RESOURCE_TYPE_NAMES, "platform"),
  context: closed<RequestContext>(
    objectWith(
      {},
      {
        address: textThatIs("an IP address", (text) => isIP(text) !== 0),
        params: AnyObject,
        headers: Headers,
        claims: AnyObject,
      },
    ),
    "is not known; values of your own go in context.params.",
  ),
  paging: objectWith<PageQuery>(
    {},
    { limit: { type: "integer", minimum: 1, maximum: Number.MAX_SAFE_INTEGER }, cursor: Text },
  ),
  searchedPrincipal: objectWith<Pick<PrincipalSearch, "type">>({ type: { enum: ["user", "key"] } }),
};

export function invalidArgument(param: string, problem: string): RegogateError {
  return new RegogateError("invalid_request_error", `${param} ${problem}`, { param });
}

/** An error names the field at fault, below `name` if one is given. */
export function validateArgument<T>(schema: JsonSchema<T>, value: unknown, ...name: [string?]): T {
  return validate(schema, value, ({ path, problem }) => invalidArgument([...name, ...path].join("."), problem));
}

export function validatePrincipal(value: unknown, name = "principal"): Principal {
  const { type, id } = validateArgument(SCHEMAS.principal, value, name);
  return type === "master" ? { type } : { type, id: type === "key" ? keyHash(id, name) : id };
}

export function validateResource(value: unknown): Resource {
  const { type, id } = validateArgument(SCHEMAS.resource, value, "resource");
  return type === "platform" ? { type } : { type, id: type === "key" ? keyHash(id, "resource") : id };
}

/** What is no hash names no key, and may be a secret. It must not reach the rules, whose input is logged. */
function keyHash(id: string, owner: string): string {
  if (id.startsWith("sk-")) throw invalidArgument(`${owner}.id`, "must be the key's SHA-256 hash, not the key itself.");
  return /^[0-9a-f]{64}$/.test(id) ? id : "unknown";
}

export function validateContext(value: unknown): RequestContext {
  if (value === undefined) return {};
  const { address, params, headers, claims } = validateArgument(SCHEMAS.context, value, "context");
  for (const [name, given] of Object.entries({ params, headers, claims })) {
    const fault = jsonFault(given);
    if (fault) throw invalidArgument(`context.${name}`, `${fault}.`);
  }
  // A host may hand over all of a request's headers, and its credentials must not travel to a sidecar.
  const open = headers && Object.fromEntries(Object.entries(headers).filter(([name]) => !isCredentialHeader(name)));
  return {
    ...(address && { address: withoutIPv4Prefix(address).replace(/%.*/, "") }),
    ...(params && { params }),
    ...(open && { headers: open }),
    ...(claims && { claims }),
  };
}

export function validateRequest(value: unknown): DecisionRequest {
  const { principal, action, resource, context, explain } = validateArgument(AnyObject, value, "The request");
  return {
    principal: validatePrincipal(principal),
    action: validateArgument(Text, action, "action"),
    resource: validateResource(resource),
    context: validateContext(context),
    explain: explain === undefined ? undefined : validateArgument(Flag, explain, "explain"),
  };
}

export function validateRequests(value: unknown): DecisionRequest[] {
  return listOfRequests(value).map(validateRequest);
}

/** A copy, whose items are yet to be validated. */
export function listOfRequests(value: unknown): unknown[] {
  if (!Array.isArray(value)) throw invalidArgument("The requests", "must be a list.");
  return Array.from(value);
}

export function validatePrincipalSearch(value: unknown): PrincipalSearch {
  const [{ action, resource }, rest] = validateSearch(value);
  const { type } = validateArgument(SCHEMAS.searchedPrincipal, value);
  return { type, action: validateArgument(Text, action, "action"), resource: validateResource(resource), ...rest };
}

export function validateResourceSearch(value: unknown): ResourceSearch {
  const [{ principal, action, type }, rest] = validateSearch(value);
  return {
    principal: validatePrincipal(principal),
    type: validateArgument(ResourceType, type, "type"),
    action: validateArgument(Text, action, "action"),
    ...rest,
  };
}

export function validateActionSearch(value: unknown): ActionSearch {
  const [{ principal, resource }, rest] = validateSearch(value);
  return { principal: validatePrincipal(principal), resource: validateResource(resource), ...rest };
}

/** The search's fields, and those among them that every kind of search has. */
function validateSearch(value: unknown): [Record<string, unknown>, PageQuery & { context: RequestContext }] {
  const fields = validateArgument(AnyObject, value, "The search");
  const { limit, cursor } = validateArgument(SCHEMAS.paging, fields);
  return [fields, { context: validateContext(fields.context), limit, cursor }];
}

/** `undefined` when no key was presented. */
export function validateSecret(value: unknown): string | undefined {
  if (value === undefined || value === null || value === "") return undefined;
  if (typeof value !== "string") throw invalidArgument("The key", "must be a string.");
  return value;
}
