/** Callers may be plain JavaScript, so every argument is validated. No message repeats a value: it could be a secret. */
import { isIP } from "node:net";
import type { Principal } from "../../shared/decision.js";
import { RegogateError } from "../../shared/errors.js";
import { isCredentialHeader } from "../../shared/headers.js";
import { closed, objectWith, textThatIs, type JsonSchema } from "../../shared/json-schema.js";
import { isObject, isStrings, tryParseObject } from "../../shared/json.js";
import { withoutIPv4Prefix } from "../../shared/url.js";
import { validate } from "../../shared/validate.js";
import { jsonFault } from "../json.js";
import type { RequestContext } from "./pdp.js";

export const PRINCIPAL_TYPES = ["user", "key", "master"] as const;

export const AnyObject = objectWith({});
export const Text = textThatIs(
  "a string that is not empty and holds no lone surrogate",
  (text) => text !== "" && text.isWellFormed(),
);

/** Only the master key needs no id. */
const PrincipalSchema: JsonSchema<Required<Principal>> = {
  allOf: [
    objectWith({ type: { enum: PRINCIPAL_TYPES } }),
    { if: objectWith({ type: { const: "master" } }), else: objectWith({ id: Text }) },
  ],
};

const isHeaderValue = (value: unknown): boolean => value === undefined || isStrings([value].flat());
const Headers = {
  predicate: {
    expected: "an object with a string or a list of strings for each header",
    test: (value: unknown) => isObject(value) && Object.values(value).every(isHeaderValue),
  },
};

const Context = closed<RequestContext>(
  objectWith(
    {},
    {
      address: textThatIs("an IP address", (text) => isIP(text) !== 0),
      params: AnyObject,
      arguments: AnyObject,
      headers: Headers,
      claims: AnyObject,
    },
  ),
  "is not known; values of your own go in context.params.",
);

export function invalidArgument(param: string, problem: string): RegogateError {
  return new RegogateError("invalid_request_error", `${param} ${problem}`, { param });
}

/** An error names the field at fault, below `name` if one is given. */
export function validateArgument<T>(schema: JsonSchema<T>, value: unknown, ...name: [string?]): T {
  return validate(schema, value, ({ path, problem }) => invalidArgument([...name, ...path].join("."), problem));
}

export function validatePrincipal(value: unknown, name = "principal"): Principal {
  const { type, id } = validateArgument(PrincipalSchema, value, name);
  return type === "master" ? { type } : { type, id: type === "key" ? keyHash(id, name) : id };
}

/** What is no hash names no key, and may be a secret. It must not reach the rules, whose input is logged. */
export function keyHash(id: string, owner: string): string {
  if (id.startsWith("sk-")) throw invalidArgument(`${owner}.id`, "must be the key's SHA-256 hash, not the key itself.");
  return /^[0-9a-f]{64}$/.test(id) ? id : "unknown";
}

export function validateJson<Value>(value: Value, name: string): Value {
  const fault = jsonFault(value);
  if (fault) throw invalidArgument(name, `${fault}.`);
  return value;
}

export function validateContext(value: unknown): RequestContext {
  if (value === undefined) return {};
  const { address, params, arguments: ofTool, headers, claims } = validateArgument(Context, value, "context");
  const context: RequestContext = {};
  if (address) context.address = withoutIPv4Prefix(address).replace(/%.*/, "");
  if (params) context.params = validateJson(params, "context.params");
  if (ofTool) context.arguments = validateJson(ofTool, "context.arguments");
  if (headers) {
    // A host may hand over all of a request's headers, and its credentials must not travel to a sidecar.
    const all = Object.entries(validateJson(headers, "context.headers"));
    context.headers = Object.fromEntries(all.filter(([name]) => !isCredentialHeader(name)));
  }
  // They become a part of the principal, which must be plain data that never changes.
  if (claims) context.claims = tryParseObject(JSON.stringify(validateJson(claims, "context.claims")));
  return context;
}

/** `undefined` when no key was presented. */
export function validateSecret(value: unknown): string | undefined {
  if (value === undefined || value === null || value === "") return undefined;
  if (typeof value !== "string") throw invalidArgument("The key", "must be a string.");
  return value;
}
