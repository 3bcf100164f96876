import type { Knex } from "knex";
import type { Nanos } from "../../shared/money.js";
import { oneOf } from "../bulk.js";
import { isPostgres } from "../connection.js";
import { dialectOf } from "../dialect.js";
import { HOLDERS, type Holder } from "../ledger/columns.js";

/** The calls that were charged, for each holder named, to one of its accounts. With none named, all calls. */
export type Accounts = { [H in Holder]?: string[] | undefined };

/** Whose call it was, as recorded at its admission. Calls with the same `payer` agree in all of these. */
export type PayerColumns = { payer: string } & Record<`${Holder}_${"account" | "id"}`, string | null>;
export const PAYER_COLUMNS = ["payer", ...HOLDERS.flatMap((holder) => [`${holder}_account`, `${holder}_id`])];

/** Every part narrows the result, and one that is `undefined` is left out. */
export interface Selection {
  /** The calls in any of these. */
  anyOf: Accounts[];
  noneOf?: Accounts[] | undefined;
  /** Only calls that were charged to some such holder. */
  having?: Holder | undefined;
  /** Only calls that were charged to no such holder. */
  lacking?: Holder | undefined;
  /** The time of admission, with `until` itself left out. */
  from?: number | undefined;
  until?: number | undefined;
  /** As the caller named it, or as the deployment does. */
  model?: string | undefined;
  /** Only calls that have one of these tags, or any tag if there are none. Their days are read from `daily_tags`. */
  tags?: string[] | undefined;
  /** On columns that calls and daily lines share. */
  condition?: Knex.Raw | undefined;
  /** Only call rows have these. */
  call?: CallFilter | undefined;
}

export interface CallFilter {
  id?: string | undefined;
  end_user?: string | undefined;
  status?: string | undefined;
  /** Among failures, only those that their clients stopped, or only the others. */
  stopped?: boolean | undefined;
  least_cost?: Nanos | undefined;
  most_cost?: Nanos | undefined;
  /** A condition that few calls meet, and the partial index that has those. */
  only?: { index: "end_user" | "failure"; condition: Knex.Raw } | undefined;
}

export type HistoryTable = "calls" | "daily_usage" | "daily_tags";

/** The calls that are in both. */
export function intersect(left: Accounts, right: Accounts): Accounts {
  const both: Accounts = {};
  for (const holder of HOLDERS) {
    const [ours, theirs] = [left[holder], right[holder]];
    both[holder] = ours && theirs ? ours.filter((account) => theirs.includes(account)) : (ours ?? theirs);
  }
  return both;
}

export function holdersOf(accounts: Accounts): Holder[] {
  return HOLDERS.filter((holder) => accounts[holder] !== undefined);
}

export function isEmpty(accounts: Accounts): boolean {
  return HOLDERS.some((holder) => accounts[holder]?.length === 0);
}

export function needsCallRows({ call = {}, tags }: Selection): boolean {
  // The first release's calls have tags too, but are in no line of `daily_tags`.
  return tags !== undefined || Object.values(call).some((value) => value !== undefined);
}

/** A query for each part of `anyOf`, so that each can use its own index. No row is in two of them. */
export function disjointParts(selection: Selection): [Accounts, Selection][] {
  const parts = selection.anyOf.filter((accounts) => !isEmpty(accounts));
  return parts.map((accounts, index) => [
    accounts,
    { ...selection, noneOf: [...(selection.noneOf ?? []), ...parts.slice(0, index)] },
  ]);
}

/** The rows of one part of a selection. */
export function rowsOf(knex: Knex, table: HistoryTable, accounts: Accounts, selection: Selection): Knex.QueryBuilder {
  const { noneOf = [], having, lacking, from, until, model, tags = [], call = {} } = selection;
  const [narrowest] = holdersOf(accounts);
  const ownIndex = narrowest && `${narrowest}_account`;
  const index = narrowest === undefined || narrowest === "organization" ? (call.only?.index ?? ownIndex) : ownIndex;
  // Without statistics, SQLite takes an organization's index as readily as a key's.
  const isSteered = index !== undefined && call.id === undefined && !isPostgres(knex);
  const rows = knex.from(isSteered ? knex.raw(`${table} indexed by ${table}_${index}_index`) : table);
  if (narrowest) rows.where(charged(knex, accounts));
  for (const other of noneOf) rows.whereRaw("(?) is not true", [charged(knex, other)]);
  if (having) rows.whereNotNull(`${having}_account`);
  if (lacking) rows.whereNull(`${lacking}_account`);

  const time = table === "calls" ? "admitted_at" : "day";
  if (from !== undefined) rows.where(time, ">=", from);
  if (until !== undefined) rows.where(time, "<", until);
  if (model !== undefined) rows.whereRaw("? in (model_group, model)", [model]);
  if (selection.condition) rows.where(selection.condition);
  if (tags.length > 0) {
    // The first test spares most rows from being parsed.
    if (tags.length === 1) rows.whereRaw("replace(tags, ?, '') <> tags", [JSON.stringify(tags[0])]);
    rows.whereRaw(`exists (select 1 from ${dialectOf(knex).items("tags")} where ?)`, [oneOf(knex, "item.value", tags)]);
  }
  if (table !== "calls") return rows;

  for (const column of ["id", "end_user", "status"] as const) {
    if (call[column] !== undefined) rows.where(column, call[column]);
  }
  if (call.stopped !== undefined) rows.whereRaw(`client_disconnected is ${call.stopped ? "" : "not "}true`);
  if (call.only) rows.where(call.only.condition);
  if (call.least_cost !== undefined) rows.whereRaw("cost >= cast(? as bigint)", [String(call.least_cost)]);
  if (call.most_cost !== undefined) rows.whereRaw("cost <= cast(? as bigint)", [String(call.most_cost)]);
  return rows;
}

/** The same from the daily lines. */
export function linesOf(knex: Knex, accounts: Accounts, selection: Selection): Knex.QueryBuilder {
  return rowsOf(knex, selection.tags ? "daily_tags" : "daily_usage", accounts, selection);
}

export function charged(knex: Knex, accounts: Accounts): Knex.Raw {
  const conditions = holdersOf(accounts).map((holder) => {
    const [column, ids = []] = [`${holder}_account`, accounts[holder]];
    // Only an equality lets an index give the rows in order.
    return ids.length === 1 ? knex.raw("?? = ?", [column, ...ids]) : oneOf(knex, column, ids);
  });
  return knex.raw(conditions.map(() => "?").join(" and ") || "true", conditions);
}
