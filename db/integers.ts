import type { Nanos } from "../shared/money.js";

/** A 64-bit column. PostgreSQL's driver gives a string for it, and SQLite's a bigint or a number. */
export type Integer = bigint | number | string;

export const numberOrNull = (value: Integer | null): number | null => (value === null ? null : Number(value));
export const nanosOrNull = (value: Integer | null): Nanos | null => (value === null ? null : BigInt(value));
