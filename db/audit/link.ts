/** The form of the chain, which docs/audit.md describes for auditors. Stored hashes depend on all of it. */
import { hash } from "node:crypto";
import type { Integer } from "../row-codec.js";

/** What the first link follows. */
export const EMPTY_HEAD = "0".repeat(64);

/** A row of `audit` with every column that the database has, whether or not this program knows it. */
export type StoredRecord = { id: string; position: Integer } & Record<string, unknown>;

/** A row of `audit_queue`. */
export interface QueuedRecord {
  position: Integer;
  record_id: string;
  /** By the database's clock, whatever time the record itself states. */
  stored_at: Integer;
}

/** A row of `audit_chain`. Links are numbered from 1, without gaps. */
export interface Link extends QueuedRecord {
  link: Integer;
  hash: string;
}

/** Nulls are left out, so a later column changes no earlier hash, provided that it has no default. */
export function hashOf(previous: string, { stored_at }: QueuedRecord, record: Partial<StoredRecord> = {}): string {
  const columns = Object.keys(record)
    .filter((column) => record[column] !== null)
    .sort()
    .map((column) => [column, asText(record[column])]);
  return hash("sha256", `${previous}\n${stored_at}\n${JSON.stringify(Object.fromEntries(columns))}`);
}

/** Each driver has its own form for integers. A blob must not pass for text, since SQLite's filters would miss it. */
function asText(value: unknown): unknown {
  return typeof value === "bigint" || typeof value === "number" ? String(value) : value;
}
