/** Schemas as plain objects, for the library, which would take twice as long to load with TypeBox. */

/** The part of JSON Schema that we use, and two keywords of our own. `T` is the type of a valid value. */
export interface JsonSchema<T = unknown> {
  /** Only a type, as in TypeBox's schemas. */
  static?: T;
  type?: string | string[];
  description?: string;
  anyOf?: JsonSchema[];
  allOf?: JsonSchema[];
  if?: JsonSchema;
  else?: JsonSchema;
  const?: unknown;
  enum?: readonly (string | null)[];
  minimum?: number;
  exclusiveMinimum?: number;
  maximum?: number;
  minLength?: number;
  maxLength?: number;
  format?: string;
  items?: JsonSchema;
  maxItems?: number;
  properties?: Record<string, JsonSchema>;
  patternProperties?: Record<string, JsonSchema>;
  additionalProperties?: JsonSchema | boolean;
  required?: string[];
  /** A test that JSON Schema can't express. `expected` completes "must be …". */
  predicate?: { expected: string; test: (value: unknown) => boolean };
  /** Refuses a field that `properties` lacks, and is what the error says of it. */
  whenUnknown?: string;
}

export type FieldPath = readonly (string | number)[];

/** A fault that a schema can't see. The message never quotes a key, a header's value or an address. */
export interface InvalidSetting {
  path: FieldPath;
  message: string;
}

type Properties = Record<string, JsonSchema>;

export function objectWith<T = Record<string, unknown>>(
  required: Properties,
  optional: Properties = {},
): JsonSchema<T> {
  return { type: "object", required: Object.keys(required), properties: { ...required, ...optional } };
}

export function closed<T>(schema: JsonSchema<T>, whenUnknown: string): JsonSchema<T> {
  return { ...schema, whenUnknown };
}

export function arrayOf<T>(items: JsonSchema<T>): JsonSchema<T[]> {
  return { type: "array", items };
}

export function textThatIs(expected: string, test: (text: string) => boolean): JsonSchema<string> {
  return { type: "string", predicate: { expected, test: (value) => typeof value === "string" && test(value) } };
}
