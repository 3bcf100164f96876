import type { Nanos } from "../shared/money.js";
const DECODE = {
  number: Number,
  bigint: (stored: unknown) => BigInt(stored as string),
  boolean: Boolean,
  json: (stored: unknown): unknown => JSON.parse(stored as string),
};

type TypeName<Value> = Value extends number
  ? "number"
  : Value extends bigint
    ? "bigint"
    : Value extends boolean
      ? "boolean"
      : "json";

/** Every column that is not plain text. The compiler asks for each one, and knows its type. */
export type ColumnTypes<Row> = {
  [Column in keyof Row as NonNullable<Row[Column]> extends string ? never : Column]: TypeName<NonNullable<Row[Column]>>;
};

/** Each driver has its own form for integers and booleans. The decoder converts a row in place, and `null` stays `null`. */
export function rowDecoder<Row>(types: ColumnTypes<Row>): (row: object) => Row {
  const columns = Object.entries(types as Record<string, keyof typeof DECODE>);
  return (row) => {
    const values = row as Record<string, unknown>;
    for (const [column, type] of columns) if (values[column] !== null) values[column] = DECODE[type](values[column]);
    return values as Row;
  };
}

/** Objects and lists are stored as JSON. */
export function encodeRow(row: object): Record<string, unknown> {
  const encode = (value: unknown): unknown =>
    typeof value === "object" && value !== null ? JSON.stringify(value) : value;
  return Object.fromEntries(Object.entries(row).map(([column, value]) => [column, encode(value)]));
}

/** A 64-bit column. PostgreSQL's driver gives a string for it, and SQLite's a bigint or a number. */
export type Integer = bigint | number | string;

export const numberOrNull = (value: Integer | null): number | null => (value === null ? null : Number(value));
export const nanosOrNull = (value: Integer | null): Nanos | null => (value === null ? null : BigInt(value));
