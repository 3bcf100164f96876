/** The only user of ajv. It is loaded, and each schema is compiled, at first use. */
import { createRequire } from "node:module";
import type { Ajv, ErrorObject } from "ajv";
import { FORMATS } from "./formats.js";
import type { FieldPath, JsonSchema } from "./json-schema.js";
import { nearest } from "./spelling.js";

/** The first thing that is wrong with a value. `problem` follows the field's name, and never quotes its value. */
export interface SchemaViolation {
  path: FieldPath;
  problem: string;
}

let ajv: Ajv | undefined;

function createAjv(): Ajv {
  // `import()` would make every caller asynchronous.
  const library = createRequire(import.meta.url)("ajv") as typeof import("ajv");
  return new library.Ajv({
    // Checking our own schemas and tidying their code would be most of the time of a schema's first use.
    meta: false,
    validateSchema: false,
    code: { optimize: false },
    allowUnionTypes: true,
    verbose: true,
    formats: Object.fromEntries(Object.entries(FORMATS).map(([name, { test }]) => [name, test])),
    keywords: [
      {
        keyword: "whenUnknown",
        type: "object",
        before: "required",
        errors: false,
        validate: (_: string, value: unknown, schema?: object) => unknownField(value, schema) === undefined,
      },
      {
        keyword: "predicate",
        errors: false,
        validate: (rule: JsonSchema["predicate"], value: unknown) => !!rule?.test(value),
      },
    ],
  });
}

/** Unlike `additionalProperties`, this passes over what a host's object inherits, such as its methods. */
function unknownField(value: unknown, { properties = {} }: JsonSchema = {}): string | undefined {
  return Object.keys(value ?? {}).find((name) => !Object.hasOwn(properties, name));
}

/** Ajv remembers a compiled schema by its identity, so a schema must be made once and not for each call. */
export function isValid<T>(schema: JsonSchema<T>, value: unknown): value is T {
  return (ajv ??= createAjv()).validate(schema, value);
}

export function validate<T>(schema: JsonSchema<T>, value: unknown, refusal: (violation: SchemaViolation) => Error): T {
  if (isValid(schema, value)) return value;
  throw refusal(value === undefined ? { path: [], problem: "is required." } : violationOf(ajv?.errors ?? []));
}

/** Each branch of a choice reports its own failure. The deepest is that of the branch which the caller meant. */
function violationOf(errors: ErrorObject[]): SchemaViolation {
  const weight = ({ instancePath, keyword }: ErrorObject): number =>
    keyword === "anyOf" ? -1 : 2 * instancePath.split("/").length + Number(keyword !== "type");
  const [error] = errors.toSorted((a, b) => weight(b) - weight(a));
  if (!error) return { path: [], problem: "is not valid." };
  const params: Record<string, unknown> = error.params;
  const path = error.instancePath
    .split("/")
    .slice(1)
    .map((part) => (/^\d+$/.test(part) ? Number(part) : part.replaceAll("~1", "/").replaceAll("~0", "~")));
  if (error.keyword === "whenUnknown")
    params.additionalProperty = unknownField(error.data, error.parentSchema as JsonSchema);
  const child = params.missingProperty ?? params.additionalProperty;
  return { path: typeof child === "string" ? [...path, child] : path, problem: problemOf(error, params) };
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
  const schema = parentSchema as JsonSchema;
  switch (keyword) {
    case "required":
      return "is required.";
    case "additionalProperties":
    case "whenUnknown":
      return (
        (schema.whenUnknown ?? "is not a field that this route takes.") +
        suggestion(String(params.additionalProperty), schema)
      );
    case "predicate":
      return `must be ${schema.predicate?.expected}.`;
    case "type":
      return `must be ${[schema.type]
        .flat()
        .flatMap((type) => TYPE_NAMES[type ?? ""] ?? [])
        .join(" or ")}.`;
    case "enum":
      return `must be one of: ${schema.enum?.filter((value) => value !== null).join(", ")}.`;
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

function suggestion(unknown: string, { properties = {} }: JsonSchema): string {
  const candidate = nearest(unknown, Object.keys(properties));
  const isClose =
    Math.abs(candidate.length - unknown.length) <= 2 && candidate.startsWith(unknown.slice(0, 3).toLowerCase());
  return isClose ? ` Did you mean \`${candidate}\`?` : "";
}
