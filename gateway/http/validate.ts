import type { Static, TSchema } from "@sinclair/typebox";
import { Ajv, type ErrorObject, type ValidateFunction } from "ajv";
import { invalid, type RegogateError } from "../../shared/errors.js";
import { FORMATS } from "../../shared/formats.js";
import { nearest } from "../../shared/spelling.js";
import { coerce, type Shape } from "./coerce.js";
import { assertStorable, fieldName, type Path } from "./json-body.js";

const ajv = new Ajv({
  // Checking our own schemas and tidying their code would be most of the time of a route's first request.
  meta: false,
  validateSchema: false,
  code: { optimize: false },
  allowUnionTypes: true,
  verbose: true,
  formats: Object.fromEntries(Object.entries(FORMATS).map(([name, { test }]) => [name, test])),
});

/** The one place where `unknown` becomes a route's input. Ajv compiles each schema when it is first used. */
export function validate<S extends TSchema>(schema: S, raw: unknown, isQuery: boolean): Static<S> {
  assertStorable(raw);
  const value = coerce(schema as Shape, raw, isQuery);
  const isValid: ValidateFunction<Static<S>> = ajv.compile(schema);
  if (isValid(value)) return value;
  throw describe(isValid.errors ?? []);
}

/** Each branch of a choice reports its own failure. The deepest is that of the branch which the caller meant. */
function describe(errors: ErrorObject[]): RegogateError {
  const weight = ({ instancePath, keyword }: ErrorObject): number =>
    keyword === "anyOf" ? -1 : 2 * instancePath.split("/").length + Number(keyword !== "type");
  const [error] = errors.toSorted((a, b) => weight(b) - weight(a));
  if (!error) return invalid("", "is not valid.");
  const params: Record<string, unknown> = error.params;
  const path: Path = error.instancePath
    .split("/")
    .slice(1)
    .map((part) => (/^\d+$/.test(part) ? Number(part) : part.replaceAll("~1", "/").replaceAll("~0", "~")));
  const child = params.missingProperty ?? params.additionalProperty;
  return invalid(fieldName(typeof child === "string" ? [...path, child] : path), problemOf(error, params));
}

const TYPE_NAMES: Record<string, string> = {
  string: "a string",
  number: "a number",
  integer: "a whole number",
  boolean: "true or false",
  array: "a list",
  object: "a JSON object",
};

function problemOf({ keyword, message, parentSchema }: ErrorObject, params: Record<string, unknown>): string {
  const limit = String(params.limit);
  const shape = parentSchema as Shape;
  switch (keyword) {
    case "required":
      return "is required.";
    case "additionalProperties":
      return `is not a field that this route takes.${suggestion(String(params.additionalProperty), shape)}`;
    case "type":
      return `must be ${[shape.type]
        .flat()
        .flatMap((type) => TYPE_NAMES[type ?? ""] ?? [])
        .join(" or ")}.`;
    case "enum":
      return `must be one of: ${shape.enum?.filter((value) => value !== null).join(", ")}.`;
    case "format":
      return `must ${FORMATS[String(params.format)]?.must}.`;
    case "minimum":
      return limit === "0" ? "must not be negative." : `must be at least ${limit}.`;
    case "maximum":
      return `must be at most ${limit}.`;
    case "minLength":
    case "minItems":
      return "must not be empty.";
    case "maxLength":
      return `must have at most ${limit} characters.`;
    case "maxItems":
    case "maxProperties":
      return `must have at most ${limit} entries.`;
    default:
      return `${message ?? "is not valid"}.`;
  }
}

function suggestion(unknown: string, { properties = {} }: Shape): string {
  const candidate = nearest(unknown, Object.keys(properties));
  const isClose =
    Math.abs(candidate.length - unknown.length) <= 2 && candidate.startsWith(unknown.slice(0, 3).toLowerCase());
  return isClose ? ` Did you mean \`${candidate}\`?` : "";
}
