/** Reads the values of a source row, whatever shape a LiteLLM version has left them in. */
import { hash } from "node:crypto";
import type { LitellmRow } from "../../db/import/source.js";
import type { Stamps } from "../../shared/entities.js";
import { isObject } from "../../shared/json.js";
import { MAX_DOLLARS, toNanos, type Nanos } from "../../shared/money.js";
import { IMPORT_NAME } from "../../shared/names.js";

/** Blank text is none. */
export function text(value: unknown): string | null {
  return typeof value === "string" && value.trim() !== "" ? value : null;
}

/** Some JSON columns hold their value encoded once more, as a string. */
export function json(value: unknown): unknown {
  if (typeof value !== "string") return value;
  try {
    return json(JSON.parse(value, (_, part: unknown) => (typeof part === "string" ? storable(part) : part)));
  } catch {
    return value;
  }
}

function storable(part: string): string {
  return part.toWellFormed().replaceAll("\0", "\uFFFD");
}

export function object(value: unknown): Record<string, unknown> {
  const parsed = json(value);
  return isObject(parsed) ? parsed : {};
}

export function strings(value: unknown): string[] {
  const parsed = json(value);
  return Array.isArray(parsed) ? [...new Set(parsed.filter((item) => typeof item === "string"))] : [];
}

export function isSet(value: unknown): boolean {
  const parsed = json(value);
  if (typeof parsed === "object" && parsed !== null) return Object.values(parsed).some(isSet);
  return parsed !== undefined && parsed !== null && parsed !== false && parsed !== "";
}

/** A limit that is negative or no number becomes zero, so that it refuses. */
function bounded(value: unknown, most: number): number | null {
  const number = Number(value);
  if (value === null || value === undefined || number === Infinity) return null;
  return number > 0 ? Math.min(number, most) : 0;
}

export function money(value: unknown): Nanos | null {
  const dollars = bounded(value, MAX_DOLLARS);
  return dollars === null ? null : toNanos(dollars);
}

export function count(value: unknown): number | null {
  const number = bounded(value, Number.MAX_SAFE_INTEGER);
  return number === null ? null : Math.floor(number);
}

/** LiteLLM's times have no zone, and are UTC. Of those that JavaScript can't hold, only `infinity` is never reached. */
export function time(value: unknown): number | null {
  if (typeof value !== "string" || value === "infinity") return null;
  return Date.parse(/(Z|[+-]\d\d:\d\d)$/.test(value) ? value : `${value}Z`) || 0;
}

export function stamps(row: LitellmRow, now: number): Stamps {
  const created_at = time(row.created_at) ?? now;
  const created_by = text(row.created_by) ?? IMPORT_NAME;
  const updated_at = time(row.updated_at) ?? created_at;
  return { created_at, created_by, updated_at, updated_by: text(row.updated_by) ?? created_by };
}

/** Oldest first, so that the same row wins a contested name in every run. */
export function byAge(rows: LitellmRow[], id: string): LitellmRow[] {
  const keyed = rows.map((row) => ({ row, order: `${text(row.created_at) ?? ""} ${String(row[id])}` }));
  return keyed.sort((a, b) => (a.order < b.order ? -1 : 1)).map(({ row }) => row);
}

export function digestOf(value: unknown): string {
  return hash("sha256", JSON.stringify(value), "hex").slice(0, 16);
}
