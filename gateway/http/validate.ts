import type { Static, TSchema } from "@sinclair/typebox";
import { invalid } from "../../shared/errors.js";
import { validate as validateSchema } from "../../shared/validate.js";
import { coerce } from "./coerce.js";
import { assertStorable, fieldName } from "./json-body.js";

/** The one place where `unknown` becomes a route's input. */
export function validate<S extends TSchema>(schema: S, raw: unknown, isQuery: boolean): Static<S> {
  assertStorable(raw);
  const value = coerce(schema, raw, isQuery);
  return validateSchema<Static<S>>(schema, value, ({ path, problem }) => invalid(fieldName(path), problem));
}
