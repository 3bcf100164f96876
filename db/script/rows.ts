/** Steps that store any number of rows, a few hundred in each statement. */
import type { Knex } from "knex";
import { isPostgres } from "../connection.js";
import { JsonRows, step, type Steps } from "./steps.js";

/** Each statement is made, and on SQLite run, without a pause. */
const AT_ONCE = { rows: 250, characters: 250_000 };

/** Every row has the columns of the first. */
type Rows = Iterable<object>;

/** SQL for columns that the rows lack, or in place of their own value. A row is `r`, and `r.ordinality` counts from 1. */
type ComputedColumns = Record<string, Knex.Raw | string | number | null>;

export function* insertAll(knex: Knex, table: string, rows: Rows, computed: ComputedColumns = {}): Steps {
  for (const { columns, source } of batchesOf(knex, table, rows)) {
    const values = { ...Object.fromEntries(columns.map((name) => [name, knex.raw(`r."${name}"`)])), ...computed };
    const marks = Object.keys(values).map(() => "?");
    const sql = `insert into ?? (??) select ${marks.join()} from ?`;
    yield step(knex.raw(sql, [table, Object.keys(values), ...Object.values(values), source]));
  }
}

/** Each row has the `key` of a stored one, and its new values. */
export function* updateAll(knex: Knex, table: string, key: string, rows: Rows): Steps {
  for (const { columns, source } of batchesOf(knex, table, rows)) {
    const changes = columns.filter((name) => name !== key).map((name) => `"${name}" = r."${name}"`);
    yield step(knex.raw(`update ?? as t set ${changes.join()} from ? where t.?? = r.??`, [table, source, key, key]));
  }
}

/** For statements that name their rows in a list. */
export function* slicesOf<T>(items: T[]): Generator<T[]> {
  for (let start = 0; start < items.length; start += AT_ONCE.rows) yield items.slice(start, start + AT_ONCE.rows);
}

/** Makes each row only when it is stored, so that the work is spread over the script. */
export function* lazily<T, Row>(items: Iterable<T>, rowOf: (item: T) => Row | undefined): Generator<Row> {
  for (const item of items) {
    const row = rowOf(item);
    if (row) yield row;
  }
}

function* batchesOf(knex: Knex, table: string, rows: Rows): Generator<{ columns: string[]; source: Knex.Raw }> {
  let columns: string[] | undefined;
  let [texts, characters] = [[] as string[], 0];
  const batch = (names: string[]): { columns: string[]; source: Knex.Raw } => {
    const json = new JsonRows(`[${texts.join()}]`);
    [texts, characters] = [[], 0];
    return { columns: names, source: asTable(knex, table, names, json) };
  };
  for (const row of rows) {
    columns ??= Object.keys(row);
    const text = asJson(row);
    if (texts.push(text) >= AT_ONCE.rows || (characters += text.length) >= AT_ONCE.characters) yield batch(columns);
  }
  if (columns && texts.length > 0) yield batch(columns);
}

/** A column that is left out is null. PostgreSQL would refuse half of a surrogate pair, which a driver replaces. */
function asJson(row: object): string {
  const values: Record<string, unknown> = {};
  for (const [name, value] of Object.entries(row) as [string, unknown][]) {
    if (typeof value === "string") values[name] = value.toWellFormed();
    else if (value !== null) values[name] = typeof value === "bigint" ? String(value) : value;
  }
  return JSON.stringify(values);
}

function asTable(knex: Knex, table: string, columns: string[], json: JsonRows): Knex.Raw {
  // Knex passes on a value that it doesn't know.
  const rows = json as unknown as Knex.Value;
  if (isPostgres(knex)) return knex.raw("jsonb_populate_recordset(null::??, ?) with ordinality as r", [table, rows]);
  const values = columns.map((name) => `value ->> '${name}' as "${name}"`);
  return knex.raw(`(select key + 1 as ordinality, ${values.join()} from jsonb_each(?)) as r`, [rows]);
}
