export type JsonObject = Record<string, unknown>;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function isStrings(value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === "string");
}

export function isEmpty(value: unknown): boolean {
  if (value === null || value === false || value === "") return true;
  return typeof value === "object" && Object.keys(value).length === 0;
}

/** Node's own type for bytes is not named, since the library's published types import this file. */
type JsonText = string | { toString(): string; byteLength: number };

/** `undefined` when the text is not JSON. The parser's own message is of no use, since it quotes the text. */
export function tryParseJson(text: JsonText): unknown {
  try {
    return JSON.parse(text.toString());
  } catch {
    return undefined;
  }
}

/** `undefined` when the text is anything but a JSON object. */
export function tryParseObject(text: JsonText): JsonObject | undefined {
  const value = tryParseJson(text);
  return isObject(value) ? value : undefined;
}
