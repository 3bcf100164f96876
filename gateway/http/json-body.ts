import { badRequest, invalid, RegogateError } from "../../shared/errors.js";
import type { FieldPath } from "../../shared/json-schema.js";
import { decodeText, encodingOf } from "../../shared/text.js";

const MAX_DEPTH = 32;
/** Parsing takes time and memory by the value. These are twice what the largest metadata or list of members needs. */
const MAX_VALUES = 70_000;
const MAX_NAMES = 20_000;

/** A body as editors and shells save it: UTF-8 or UTF-16, with or without a byte-order mark. */
export function decodeBody(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  const text = decodeText(bytes, encoding, `The body is not valid ${encoding.toUpperCase()} text.`);
  return text.trim() === "" ? "{}" : text;
}

/** Runs before the parser, to spare it what is too big. */
export function countValues(text: string): number {
  let [values, names, isQuoted] = [0, 0, false];
  for (let at = 0; at < text.length && values <= MAX_VALUES && names <= MAX_NAMES; at++) {
    const character = text[at];
    if (character === '"') isQuoted = !isQuoted;
    else if (isQuoted) at += Number(character === "\\");
    else if (character === ":") names++;
    else if (character === "," || character === "{" || character === "[") values++;
  }
  if (values <= MAX_VALUES && names <= MAX_NAMES) return values;
  throw new RegogateError("request_too_large", `The body holds more than ${MAX_VALUES} values or ${MAX_NAMES} names.`);
}

export function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's own message quotes the body, which may hold a key.
    const position = /at position (\d+)/.exec(String(error))?.[1];
    const where = position === undefined ? "" : ` at character ${Number(position) + 1}`;
    throw badRequest(`The body is not valid JSON${where}.${slipIn(text)}`);
  }
}

const SLIPS: [RegExp, string][] = [
  [/^\s*```/, "Remove the Markdown fence."],
  [/['“”]/, 'Text needs straight double quotes (").'],
  [/\/[/*]|#/, "JSON has no comments."],
  [/\b(NaN|Infinity|None|True|False)\b/, "Its only bare words are true, false and null."],
  [/,\s*[\]}]/, "A comma stands before a closing bracket."],
];

function slipIn(text: string): string {
  const bare = text.replace(/"[^"\\]*(?:\\.[^"\\]*)*"?/g, '""');
  const slip = SLIPS.find(([form]) => form.test(bare));
  return slip ? ` ${slip[1]}` : "";
}

/** In valid JSON: a brace, or a string with the colon that makes it a name. */
const TOKENS = /[{}]|("[^"\\]*(?:\\.[^"\\]*)*")\s*(:)?/g;

/** JSON.parse keeps the last of two values, so a limit could be lost without a word. */
export function assertDistinctNames(text: string): void {
  const objects: Set<string>[] = [];
  for (const [token, quoted, colon] of text.matchAll(TOKENS)) {
    if (token === "{") objects.push(new Set());
    else if (token === "}") objects.pop();
    else if (quoted && colon) {
      const name = quoted.includes("\\") ? String(JSON.parse(quoted)) : quoted.slice(1, -1);
      if (objects.at(-1)?.has(name)) throw invalid(fieldName([name]), "is given twice in one object.");
      objects.at(-1)?.add(name);
    }
  }
}

/** As in `member[0].role`. */
export function fieldName(path: FieldPath): string {
  const parts = path.map((part) => (typeof part === "number" ? `[${part}]` : `.${printable(part)}`));
  return parts.join("").replace(/^\./, "");
}

function printable(name: string): string {
  return name
    .slice(0, 64)
    .toWellFormed()
    .replace(/\p{Cc}/gu, "\uFFFD");
}

/** Refuses what a database would refuse, or would give back changed. */
export function assertStorable(value: unknown, path: (string | number)[] = []): void {
  if (typeof value === "string") assertText(value, path);
  else if (typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER) {
    throw invalid(fieldName(path), "is too large to keep exactly as a number.");
  } else if (typeof value === "object" && value !== null) {
    if (path.length >= MAX_DEPTH) {
      const message = `The body is nested more than ${MAX_DEPTH} levels deep.`;
      throw new RegogateError("request_too_large", message, { param: fieldName(path.slice(0, 1)) });
    }
    for (const [name, item] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
      path.push(name);
      if (typeof name === "string") assertText(name, path);
      assertStorable(item, path);
      path.pop();
    }
  }
}

function assertText(text: string, path: FieldPath): void {
  if (text.includes("\0")) throw invalid(fieldName(path), "must not contain a NUL character.");
  if (!text.isWellFormed()) throw invalid(fieldName(path), "must not contain half of a surrogate pair.");
}
