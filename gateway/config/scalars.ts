import { Type } from "@sinclair/typebox";
import type { JsonSchema } from "../../shared/json-schema.js";
import type { Scalar } from "./tree.js";

export const Text = Type.String({ minLength: 1 });
export const OptionalText = Type.Optional(Text);

/** One schema for each type or branch that this one admits. */
export function alternatives(schema: JsonSchema): JsonSchema[] {
  if (schema.anyOf) return schema.anyOf.flatMap(alternatives);
  return Array.isArray(schema.type) ? schema.type.map((type) => ({ ...schema, type })) : [schema];
}

const NUMBER = /^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** LiteLLM reads YAML 1.1, in which these are all booleans. */
const BOOLEANS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

/** Reads a scalar as the type that its setting has, quoted or not. What is of no such form is left for validation. */
export function parseScalar({ value, text }: Scalar, schema: JsonSchema): unknown {
  const word = text.trim();
  switch (schema.type) {
    case "string":
      return schema.enum?.find((option) => String(option).toLowerCase() === word.toLowerCase()) ?? text;
    case "boolean":
      return BOOLEANS.get(word.toLowerCase()) ?? value;
    case "integer":
    case "number":
      // A leading zero is octal to LiteLLM, and decimal to most people.
      return NUMBER.test(word) && !/^[+-]?0\d+$/.test(word) ? Number(word.replaceAll("_", "")) : word;
    default:
      return value;
  }
}

export function expectation(schema: JsonSchema): string {
  const options = alternatives(schema).filter(({ type }) => type !== "null");
  return [...new Set(options.map(describe))].join(" or ");
}

function describe(schema: JsonSchema): string {
  if (schema.predicate) return schema.predicate.expected;
  if (schema.enum) return `one of ${schema.enum.join(", ")}`;
  if (schema.const !== undefined) return JSON.stringify(schema.const);
  switch (schema.type) {
    case "array":
      return 'a list, with "- " before each item';
    case "object":
      return 'a mapping of "name: value" lines';
    case "boolean":
      return "true or false";
    case "integer":
      return `a whole number${bounds(schema)}, with no unit, separator or leading zero`;
    case "number":
      return `a number${bounds(schema)}, written like 1500 or 0.25`;
    default:
      if (schema.maxLength) return `text of ${schema.minLength ?? 0} to ${schema.maxLength} characters`;
      return schema.minLength ? "text that is not empty" : "text";
  }
}

function bounds({ minimum, exclusiveMinimum, maximum }: JsonSchema): string {
  const limits = [
    minimum !== undefined && `at least ${minimum}`,
    exclusiveMinimum !== undefined && `above ${exclusiveMinimum}`,
    maximum !== undefined && `at most ${maximum}`,
  ].filter(Boolean);
  return limits.length === 0 ? "" : ` (${limits.join(" and ")})`;
}
