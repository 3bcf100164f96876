import { isObject } from "../../shared/json.js";

/** Readers for JSON that belongs to the client and the provider, of which we need a little and check nothing else. */
export type Fields = Record<string, unknown>;

export function fieldsOf(value: unknown): Fields {
  return isObject(value) ? value : {};
}

export function listOf(value: unknown): unknown[] {
  return Array.isArray(value) ? value : [];
}

export function textOf(value: unknown): string | undefined {
  return typeof value === "string" ? value : undefined;
}

/** The bound keeps sums within a 32-bit column, whatever a provider reports. */
export function countOf(value: unknown): number {
  return typeof value === "number" && value > 0 ? Math.min(Math.ceil(value), 500_000_000) : 0;
}

/** No call uses this many tokens. A provider that says so has overflowed, or means "unknown". */
export const MOST_REPORTED = 100_000_000;

/** A count in a provider's usage. Some send it as text. One that is no count at all reads as too high to be true. */
export function reportedCount(value: unknown): number {
  if (value === undefined || value === null) return 0;
  const count = typeof value === "string" ? Number(value) : value;
  return typeof count === "number" && count >= 0 ? Math.min(Math.ceil(count), MOST_REPORTED) : MOST_REPORTED;
}

/** A bounded copy of someone's text that any database and the policy engine take. */
export function cleanText(text: string): string {
  // Counted in code points, as the admin API counts, so that any stored id can be named.
  const short = text.length <= 256 ? text : Array.from(text.slice(0, 512)).slice(0, 256).join("");
  return short.toWellFormed().replaceAll("\0", "\ufffd");
}
