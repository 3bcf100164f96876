import type { Knex } from "knex";
import type { Nanos } from "../../shared/money.js";
import { oneOf } from "../bulk.js";
import { dialectOf } from "../dialect.js";
import { HOLDERS, isPersonalLevel, type Holder } from "../ledger/columns.js";
import type { Integer } from "../row-codec.js";
import type { Reports } from "./reports.js";
import { disjointParts, linesOf, type Accounts, type PayerColumns, type Selection } from "./selection.js";

const TAG = "item.value";
/** In the order in which `dayTotalOf` reads them. */
export const DAY_SUMS = ["cost", "requests", "failures", "stops", "prompt_tokens + completion_tokens"]
  .map((column) => `sum(${column})`)
  .join();

export interface DayTotal {
  day: number;
  cost: Nanos;
  requests: number;
  failures: number;
  stops: number;
  tokens: number;
}

export type Grouping = Holder | "model" | "tag";

/** Usage, summed over the holders that it leaves `null`. `model_group` and `tag` are empty unless it is grouped by them. */
export interface Subtotal extends PayerColumns {
  model_group: string;
  tag: string;
  days: DayTotal[];
}

type SubtotalRow = Partial<Omit<Subtotal, "days">> &
  Pick<PayerColumns, `${"team" | "organization"}_${"account" | "id"}`>;

/** No finer than the grouping and the selection need, so that the rows grow with the teams and not with the keys. */
export async function findSubtotals(reports: Reports, selection: Selection, by: Grouping): Promise<Subtotal[]> {
  const rows = await reports.rowsOfParts<SubtotalRow & { days: string }>(selection, (accounts, part) =>
    subtotals(reports.knex, accounts, part, by),
  );
  return reports.task.map(rows, (row) => subtotalOf(row, row.days.split(",").map(dayTotalOf)));
}

export function subtotalOf(row: SubtotalRow, days: DayTotal[]): Subtotal {
  return {
    payer: `${row.key_account ?? ""} ${row.user_account ?? ""} ${row.team_account} ${row.organization_account}`,
    key_account: null,
    key_id: null,
    user_account: null,
    user_id: null,
    model_group: "",
    tag: "",
    ...row,
    days,
  };
}

export interface Ranking {
  /** Accounts or tags. */
  names: string[];
  /** How many have usage at all. */
  of: number;
  /** Whether any call had no such holder. */
  leavesCalls: boolean;
}

/** The holders' accounts, or the tags, that cost the most. */
export async function findTopSpenders(
  reports: Reports,
  selection: Selection,
  by: Holder | "tag",
  limit = Number.MAX_SAFE_INTEGER - 1,
): Promise<Ranking> {
  const { knex } = reports;
  const name = by === "tag" ? TAG : `${by}_account`;
  const parts = disjointParts(selection).map(([accounts, part]) =>
    linesBy(knex, accounts, part, by).select({ name }, "cost", "requests"),
  );
  if (parts.length === 0) return { names: [], of: 0, leavesCalls: false };
  // The calls of nobody come first, so that a query for them is spared where there are none.
  const rows = await reports.rows<{ name: string | null; n: Integer }>(
    knex
      .from(knex.unionAll(parts).as("lines"))
      .select("name", knex.raw("count(name) over () as n"))
      .groupBy("name")
      .havingRaw("sum(requests) > 0")
      .orderByRaw("name is null desc, sum(cost) desc, name")
      .limit(limit + 1),
  );
  const names = rows.flatMap(({ name }) => name ?? []).slice(0, limit);
  return { names, of: Number(rows[0]?.n ?? 0), leavesCalls: rows[0]?.name === null };
}

/** By tag, a line comes once for each of its tags that is selected. */
function linesBy(knex: Knex, accounts: Accounts, part: Selection, by: Grouping): Knex.QueryBuilder {
  if (by !== "tag") return linesOf(knex, accounts, part);
  const lines = linesOf(knex, accounts, { ...part, tags: [] }).joinRaw(`cross join ${dialectOf(knex).items("tags")}`);
  return part.tags?.length ? lines.where(oneOf(knex, TAG, part.tags)) : lines;
}

/** A subtotal's days come as one text, since fetching a row for each would take as long as summing them. */
function subtotals(knex: Knex, accounts: Accounts, part: Selection, by: Grouping): Knex.QueryBuilder {
  const isFine = accounts.key !== undefined || accounts.user !== undefined;
  const kept = HOLDERS.filter((holder) => isFine || !isPersonalLevel(holder));
  const groups = [...kept.map((holder) => `${holder}_account`), ...(by === "model" ? ["model_group"] : [])];
  // Only a rotated key's account has several ids, and any of them names it.
  const ids = Object.fromEntries(kept.map((holder) => [`${holder}_id`, `${holder}_id`]));
  if (by === "tag") groups.push("tag");
  const days = linesBy(knex, accounts, part, by)
    .select(groups.map((column) => (column === "tag" ? `${TAG} as tag` : column)))
    .max(ids)
    .select(knex.raw(`concat_ws(' ', day, ${DAY_SUMS}) as total`))
    .groupBy(["day", ...groups])
    .havingRaw("sum(requests) > 0");
  return knex
    .from(days.as("days"))
    .select(groups)
    .max(ids)
    .select(knex.raw("string_agg(total, ',') as days"))
    .groupBy(groups);
}

export function dayTotalOf(text: string): DayTotal {
  const [day, cost = 0, requests, failures, stops, tokens] = text.split(" ");
  return {
    day: Number(day),
    cost: BigInt(cost),
    requests: Number(requests),
    failures: Number(failures),
    stops: Number(stops),
    tokens: Number(tokens),
  };
}
