import { badRequest } from "./errors.js";

export type TextEncoding = "utf-8" | "utf-16le" | "utf-16be";

/**
 * Editors and shells save text as UTF-8 or UTF-16. JSON and YAML start with an ASCII character, whose other byte in
 * UTF-16 is zero, so the byte-order mark may be left out unless the input demands it.
 */
export function encodingOf({ 0: first, 1: second }: Uint8Array, { needsMark = false } = {}): TextEncoding {
  if ((first === 0xff && second === 0xfe) || (!needsMark && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (!needsMark && first === 0)) return "utf-16be";
  return "utf-8";
}

/** Drops the byte-order mark. Invalid bytes are refused with the message `whenInvalid`, or else become U+FFFD. */
export function decodeText(bytes: Uint8Array, encoding: TextEncoding, whenInvalid?: string): string {
  try {
    return new TextDecoder(encoding, { fatal: whenInvalid !== undefined }).decode(bytes);
  } catch (error) {
    throw whenInvalid === undefined ? error : badRequest(whenInvalid);
  }
}

/** Someone else's text, made unable to start a line or a column, or to steer a terminal. */
export function escapeControls(text: string): string {
  return text.replace(/\p{Cc}/gu, (control) => `\\x${control.charCodeAt(0).toString(16).padStart(2, "0")}`);
}
