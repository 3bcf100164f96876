/** The pieces of SQL that the two databases spell differently. */
import type { Knex } from "knex";
import { isPostgres } from "./connection.js";

export interface Dialect {
  greatest: string;
  least: string;
  /** In milliseconds since 1970, as the statement runs. */
  now: string;
  /** The collation that compares by bytes. */
  bytewise: string;
  /** A text in a form that equals it in any case of its ASCII letters. */
  inAnyCase(text: string): string;
  /** The text of one field of the JSON object in a column. */
  field(column: string, name: string): string;
  /** A table named `item`, with each word of the text in a column as its `value`. Words are ids, parted by spaces. */
  words(column: string): string;
  /** A table named `item`, with each string of the JSON array in a column as its `value`. */
  items(column: string): string;
  /** A JSON array of these values. */
  array(values: string): string;
  /** The aggregate that gives, as text, a JSON array with each row's value. */
  arrayOf(value: string): string;
  /** The number of a time's UTC month, counted from January 1970. */
  monthOf(time: string): string;
  /** When the month of that number begins. */
  startOfMonth(month: string): string;
}

export const POSTGRES: Dialect = {
  greatest: "greatest",
  least: "least",
  now: "cast(floor(extract(epoch from clock_timestamp()) * 1000) as bigint)",
  bytewise: '"C"',
  inAnyCase: (text) => `lower(${text} collate "C")`,
  field: (column, name) => `(cast(${column} as json) ->> '${name}')`,
  words: (column) => `unnest(string_to_array(${column}, ' ')) as item (value)`,
  items: (column) => `json_array_elements_text(cast(${column} as json)) as item (value)`,
  array: (values) => `json_build_array(${values})`,
  arrayOf: (value) => `cast(json_agg(${value}) as text)`,
  monthOf(time) {
    const date = `timestamp 'epoch' + (${time} / 1000) * interval '1 second'`;
    return `cast((extract(year from ${date}) - 1970) * 12 + extract(month from ${date}) - 1 as int)`;
  },
  startOfMonth: (month) =>
    `cast(extract(epoch from timestamp 'epoch' + (${month}) * interval '1 month') * 1000 as bigint)`,
};

const SQLITE: Dialect = {
  greatest: "max",
  least: "min",
  now: "cast(round(unixepoch('subsec') * 1000) as integer)",
  bytewise: "binary",
  inAnyCase: (text) => `${text} collate nocase`,
  field: (column, name) => `(${column} ->> '${name}')`,
  words: (column) => `json_each('["' || replace(${column}, ' ', '","') || '"]') as item`,
  items: (column) => `json_each(${column}) as item`,
  array: (values) => `json_array(${values})`,
  arrayOf: (value) => `json_group_array(${value})`,
  monthOf: (time) =>
    `((strftime('%Y', ${time} / 1000, 'unixepoch') - 1970) * 12 + strftime('%m', ${time} / 1000, 'unixepoch') - 1)`,
  startOfMonth: (month) => `unixepoch('1970-01-01', (${month}) || ' month') * 1000`,
};

export function dialectOf(knex: Knex): Dialect {
  return isPostgres(knex) ? POSTGRES : SQLITE;
}
