import { isEmpty } from "../../shared/json.js";

/** The part of JSON Schema that says what a value should look like. */
export interface Shape {
  type?: string | string[];
  anyOf?: Shape[];
  items?: Shape;
  properties?: Record<string, Shape>;
  additionalProperties?: Shape | boolean;
  minLength?: number;
  format?: string;
  enum?: (string | null)[];
}

const NUMERIC = /^\s*[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?\s*$/i;
const FLAGS = new Map([
  ["true", true],
  ["1", true],
  ["false", false],
  ["0", false],
]);

/**
 * Undoes the harmless habits of clients before validation: numbers and flags in quotes, `""` for a field that is not set,
 * and empty values of fields that we don't know. In a query, lists are text too. Ajv's own coercion would go
 * further, and read `null` or `true` as a number.
 */
export function coerce(shape: Shape, value: unknown, isQuery: boolean): unknown {
  const branch = shape.anyOf?.find((option) => typesOf(option).includes(jsonType(value)));
  if (branch) return coerce(branch, value, isQuery);
  if (typeof value === "string") return coerceText(shape, value, isQuery);
  const { items, properties = {}, additionalProperties: others = true } = shape;
  if (Array.isArray(value)) return items ? value.map((item) => coerce(items, item, isQuery)) : value;
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).flatMap(([name, field]: [string, unknown]) => {
      const known = Object.hasOwn(properties, name) ? properties[name] : others;
      if (known) return [[name, known === true ? field : coerce(known, field, isQuery)]];
      return isEmpty(field) || (isQuery && /^false$/i.test(String(field))) ? [] : [[name, field]];
    }),
  );
}

function coerceText(shape: Shape, text: string, isQuery: boolean): unknown {
  const types = typesOf(shape);
  if (types.includes("number") || types.includes("integer")) return NUMERIC.test(text) ? Number(text) : text;
  if (types.includes("boolean")) return FLAGS.get(text.toLowerCase()) ?? text;
  if (isQuery && types.includes("array")) return coerce(shape, text.split(/ *, */), isQuery);
  const needsContent = shape.minLength !== undefined || shape.format !== undefined || shape.enum !== undefined;
  return text === "" && needsContent && types.includes("null") ? null : text;
}

function typesOf(shape: Shape): string[] {
  return [shape.type ?? []].flat();
}

function jsonType(value: unknown): string {
  return value === null ? "null" : Array.isArray(value) ? "array" : typeof value;
}
