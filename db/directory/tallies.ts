/** How much each holder has stored of one kind of thing, for the storage limits. */
import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import type { Integer } from "../row-codec.js";
import { forbidden, type Step } from "../script/steps.js";
import type { Store } from "../store.js";

export interface Tally {
  table: string;
  /** An indexed column, and other columns of which the first that is set divides its rows further. */
  by: [string, ...string[]];
  /** The rows that count have no value in these columns. */
  without?: string[];
  /** The rows that count are not yet past the time in this column. */
  until?: string;
  /** It sums the bytes of JSON in these columns, and in those of each row's account. Otherwise it counts rows. */
  sizes?: string[];
}

type Row = Record<string, unknown>;

/** Whose tally a row is in. */
export interface TallyHolder {
  id: string;
  name: string;
}

const ACCOUNT_SIZES = ["models", "per_model"];
/** What an empty list or object takes. */
const EMPTY = 2;

export function holderOf({ by: [first, ...others], without = [] }: Tally, row: Row): TallyHolder | undefined {
  const id = row[first];
  if (typeof id !== "string" || without.some((column) => row[column] !== null)) return undefined;
  return { id, name: `${id} ${others.map((column) => row[column]).find((value) => typeof value === "string") ?? ""}` };
}

/** What one row adds to its holder's total. `row` has the columns of its account too. */
export function amountOf({ sizes }: Tally, row: Row): number {
  if (!sizes) return 1;
  const texts = [...sizes, ...ACCOUNT_SIZES].map((column) => row[column]).filter((text) => typeof text === "string");
  return texts.reduce((sum, text) => sum + Buffer.byteLength(text) - EMPTY, 0);
}

/** By the name of each holder that has one of the ids. */
export async function readTotals(store: Store, tally: Tally, ids: string[], now: number): Promise<Map<string, number>> {
  const rows = await store.read<{ holder: string; total: Integer }[]>((knex) => totals(knex, tally, ids, now));
  return new Map(rows.map(({ holder, total }) => [holder, Number(total)]));
}

/** A last step of a write: it is outdated if others have used up the room since it read the totals. */
export function withinLimit(
  knex: Knex,
  tally: Tally,
  most: number,
  ids: string[],
  unbound: string[],
  now: number,
): Step {
  const all = knex.from(totals(knex, tally, ids, now).as("totals")).select("holder");
  return forbidden(knex, all.where("total", ">", most).whereNot(oneOf(knex, "holder", unbound)));
}

function totals(knex: Knex, tally: Tally, ids: string[], now: number): Knex.QueryBuilder {
  const { table, by, without = [], until, sizes } = tally;
  const [first, ...others] = by.map((column) => `t.${column}`);
  const holder = `${first} || ' ' || coalesce(${[...others, "''", "''"].join(", ")})`;
  const columns = [...(sizes ?? []).map((column) => `t.${column}`), ...ACCOUNT_SIZES.map((column) => `a.${column}`)];
  const bytes = columns.map((column) => `coalesce(octet_length(${column}) - ${EMPTY}, 0)`).join(" + ");
  const query = knex({ t: table })
    .where(oneOf(knex, `t.${by[0]}`, ids))
    .select(knex.raw(`${holder} as holder, ${sizes ? `sum(${bytes})` : "count(*)"} as total`))
    .groupBy(by.map((column) => `t.${column}`));
  if (sizes) query.join({ a: "accounts" }, "a.id", "t.account_id");
  if (until) query.where(`t.${until}`, ">", now);
  for (const column of without) query.whereNull(`t.${column}`);
  // One holder may have several groups, and grouping by columns can use their index.
  return knex.from(query.as("parts")).select("holder").sum({ total: "total" }).groupBy("holder");
}
