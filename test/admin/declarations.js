// The admin routes as the gateway declares them, and a client that holds every answer to its declaration.
import { Ajv } from "ajv";
import * as exported from "../../dist/gateway/api/routes.js";

const ALL = Object.values(exported).flat();
const DECLARED = ALL.filter((route) => route.handle && route.section === undefined);
export const SIGN_IN_ROUTES = ALL.filter((route) => route.section === "Sign-in");

/** Each has a `name` such as "POST /team/new". */
export const ROUTES = DECLARED.map((route) => ({ ...route, name: `${route.method.toUpperCase()} ${route.path}` }));

const ajv = new Ajv({ allowUnionTypes: true, validateFormats: false });

const TEXT = { type: "string", minLength: 1 };
const record = (properties) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});
const ERROR = record({
  error: record({
    message: TEXT,
    type: TEXT,
    param: { type: ["string", "null"] },
    code: { type: "string", pattern: "^4\\d\\d$" },
    reasons: { type: "array", items: record({ code: TEXT, message: TEXT }) },
    request_id: TEXT,
  }),
});

/** Sends `input` to a route such as "GET /audit/:id", as its path parameters and its query or body. */
export function send(client, route, input = {}) {
  const [method, pattern] = route.split(" ");
  const rest = { ...input };
  const path = pattern.replace(/:(\w+)/g, (_, name) => {
    delete rest[name];
    return encodeURIComponent(input[name]);
  });
  return client[method.toLowerCase()](path, rest);
}

const FORMATTED = { email: "x@example.com", moment: "2025-01-31", period: "1d", lifetime: "1d" };

/** The least value that fits a schema. Its ids name nothing. */
export function sampleOf(schema) {
  if (schema.anyOf) return sampleOf(schema.anyOf[0]);
  if (schema.enum) return schema.enum[0];
  const required = (schema.required ?? []).map((name) => [name, sampleOf(schema.properties[name])]);
  const [type] = [schema.type].flat();
  if (type === "array") return [sampleOf(schema.items)];
  const text = FORMATTED[schema.format] ?? "sk-names-nothing-at-all";
  return { object: Object.fromEntries(required), string: text, number: 1, integer: 1, boolean: true }[type];
}

/** The same client, which throws on a 200 that breaks the route's `output`, on a malformed error, and on any 5xx. */
export function checked(client) {
  const check =
    (method) =>
    async (path, ...rest) => {
      const answer = await client[method](path, ...rest);
      const fault = faultOf(routeAt(method, path), answer);
      if (fault) throw new Error(`${method} ${path} answered ${answer.status}: ${fault}\n${answer.text.slice(0, 999)}`);
      return answer;
    };
  return Object.fromEntries(["get", "post", "patch", "delete"].map((method) => [method, check(method)]));
}

function routeAt(method, path) {
  const fits = (route) => new RegExp(`^${route.path.replace(/:\w+/g, "[^/?]+")}(\\?|$)`).test(path);
  return ROUTES.find((route) => route.method === method && fits(route));
}

function faultOf(route, { status, headers, body }) {
  if (status === 200) {
    if (!route || headers["content-disposition"]) return undefined;
    return ajv.validate(route.output, body) ? undefined : ajv.errorsText();
  }
  if (!ajv.validate(ERROR, body)) return ajv.errorsText();
  if (body.error.code !== String(status)) return "the code is not the status";
  return status === 403 && body.error.reasons.length === 0 ? "the refusal has no reason" : undefined;
}
