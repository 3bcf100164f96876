import type { SchemaOptions } from "@sinclair/typebox";
import type { Scalar } from "./tree.js";

/** The part of JSON Schema that tells how to read a value, and how to say what was expected. */
export interface Shape extends SchemaOptions {
  type?: string | string[];
  anyOf?: Shape[];
  const?: unknown;
  enum?: unknown[];
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  items?: Shape;
  properties?: Record<string, Shape>;
  patternProperties?: Record<string, Shape>;
  additionalProperties?: Shape | boolean;
  required?: string[];
}

/** One shape for each type or branch that the schema admits. */
export function alternatives(shape: Shape): Shape[] {
  if (shape.anyOf) return shape.anyOf.flatMap(alternatives);
  return Array.isArray(shape.type) ? shape.type.map((type) => ({ ...shape, type })) : [shape];
}

const NUMBER = /^[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d+)?$/i;

/** LiteLLM reads YAML 1.1, in which these are all booleans. */
const BOOLEANS = new Map([
  ...["true", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "no", "off"].map((word) => [word, false] as const),
]);

/** Reads a scalar as the type that its setting has, quoted or not. What is of no such form is left for the check. */
export function parseScalar({ value, text }: Scalar, shape: Shape): unknown {
  const word = text.trim();
  switch (shape.type) {
    case "string":
      return shape.enum?.find((option) => String(option).toLowerCase() === word.toLowerCase()) ?? text;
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

export function expectation(shape: Shape): string {
  const options = alternatives(shape).filter(({ type }) => type !== "null");
  return [...new Set(options.map(describe))].join(" or ");
}

function describe(shape: Shape): string {
  if (shape.enum) return `one of ${shape.enum.join(", ")}`;
  if (shape.const !== undefined) return JSON.stringify(shape.const);
  switch (shape.type) {
    case "array":
      return 'a list, with "- " before each item';
    case "object":
      return 'a mapping of "name: value" lines';
    case "boolean":
      return "true or false";
    case "integer":
      return `a whole number${bounds(shape)}, with no unit, separator or leading zero`;
    case "number":
      return `a number${bounds(shape)}, written like 1500 or 0.25`;
    default:
      if (shape.maxLength) return `text of ${shape.minLength ?? 0} to ${shape.maxLength} characters`;
      return shape.minLength ? "text that is not empty" : "text";
  }
}

function bounds({ minimum, exclusiveMinimum, maximum }: Shape): string {
  const limits = [
    minimum !== undefined && `at least ${minimum}`,
    exclusiveMinimum !== undefined && `above ${exclusiveMinimum}`,
    maximum !== undefined && `at most ${maximum}`,
  ].filter(Boolean);
  return limits.length === 0 ? "" : ` (${limits.join(" and ")})`;
}
