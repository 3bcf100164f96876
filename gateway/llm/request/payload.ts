import { RegogateError } from "../../../shared/errors.js";
import { cleanText, type Fields } from "../fields.js";

/** A request body: what the gateway reads of it, and the bytes that a provider gets. */
export interface Payload {
  fields: Fields;
  /** Bytes of text, which leaves out files and other encoded media. */
  textBytes: number;
  /** The size of each file, image or recording. */
  mediaBytes: number[];
  contentType: string;
  /** The body with these top-level fields set, or removed where `undefined`. */
  encode(changes: Fields): Buffer;
  /** Whether a top-level field has this value, or is absent if the value is `undefined`. */
  has(name: string, value: unknown): boolean;
  /** As if the caller had sent the body with these changes, which are given as for `encode`. */
  with(changes: Fields): Payload;
}

export const MAX_FIELDS = 128;

export function invalidField(param: string, fault: string): RegogateError {
  const name = cleanText(param);
  return new RegogateError("invalid_request_error", `\`${name}\` ${fault}.`, { param: name });
}

export function tooBig(fault: string): RegogateError {
  return new RegogateError("request_too_large", `The body ${fault}.`);
}
