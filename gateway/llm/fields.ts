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

/** A bounded copy of someone's text that any database and the policy engine take. */
export function cleanText(text: string): string {
  // Counted in code points, as the admin API counts, so that any stored id can be named.
  const short = text.length <= 256 ? text : Array.from(text.slice(0, 512)).slice(0, 256).join("");
  return short.toWellFormed().replaceAll("\0", "\ufffd");
}
