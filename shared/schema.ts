/** The building blocks of the admin API's schemas. */
import {
  Type,
  type Static,
  type TArray,
  type TObject,
  type TOptional,
  type TProperties,
  type TSchema,
  type TUnion,
  type TUnsafe,
} from "@sinclair/typebox";
import { MAX_DOLLARS } from "./money.js";

export function fields<P extends TProperties>(properties: P): TObject<P> {
  return Type.Object(properties, { additionalProperties: false });
}

export function nullable<S extends TSchema>(schema: S): TUnsafe<Static<S> | null> {
  const choices = Array.isArray(schema.enum) && { enum: [...(schema.enum as unknown[]), null] };
  return Type.Unsafe({ ...schema, type: [schema.type, "null"], ...choices });
}

/** Clients send `null` for whatever they don't set, so every optional field takes it. */
export function optional<S extends TSchema>(schema: S): TOptional<TUnsafe<Static<S> | null>> {
  return Type.Optional(nullable(schema));
}

export function choice<const T extends string>(values: readonly T[]): TUnsafe<T> {
  return Type.Unsafe<T>({ type: "string", enum: [...values] });
}

/** The most targets that one request may name. */
export const MAX_TARGETS = 1000;

export function several<S extends TSchema>(item: S): TArray<S> {
  return Type.Array(item, { minItems: 1, maxItems: MAX_TARGETS });
}

export function list<S extends TSchema>(item: S): TArray<S> {
  return Type.Array(item, { maxItems: MAX_TARGETS });
}

export function oneOrSeveral<S extends TSchema>(item: S): TUnion<[S, TArray<S>]> {
  return Type.Union([item, several(item)]);
}

/** An id, a role or a model name. */
export const Name = Type.String({ minLength: 1, maxLength: 256, format: "name" });
export const Alias = Type.String({ minLength: 1, maxLength: 256 });
export const Email = Type.String({ maxLength: 256, format: "email" });
export const Moment = Type.String({ format: "moment" });
export const Flag = Type.Boolean();
export const Dollars = Type.Number({ minimum: 0, maximum: MAX_DOLLARS, description: "US dollars" });
export const Count = Type.Integer({ minimum: 0, maximum: Number.MAX_SAFE_INTEGER });
export const JsonObject = Type.Unsafe<Record<string, unknown>>({ type: "object" });

/** A JSON object whose names are those of models. */
export function byModel<S extends TSchema>(value: S): TUnsafe<Record<string, Static<S>>> {
  return Type.Unsafe({ type: "object", propertyNames: Name, additionalProperties: value, maxProperties: 100 });
}

/** In answers. */
export const Text = Type.String();
export const Timestamp = Type.String({ description: "ISO 8601, in UTC" });

export function timestamp(ms: number): string;
export function timestamp(ms: number | null): string | null;
export function timestamp(ms: number | null): string | null {
  return ms === null ? null : new Date(ms).toISOString();
}

/** Schemas for fields that LiteLLM's clients expect in an answer, and that are always empty here. */
export function placeholders<const V extends Record<string, unknown>>(values: V): { [N in keyof V]: TUnsafe<V[N]> } {
  const schemas = Object.entries(values).map(([name, value]) => [name, Type.Unsafe({ const: value })]);
  return Object.fromEntries(schemas) as { [N in keyof V]: TUnsafe<V[N]> };
}
