/** The subtotals of the whole platform, for a caller who may read all of it, and so needs none by team to decide on. */
import { DAY_MS } from "../../shared/period.js";
import { dialectOf } from "../dialect.js";
import type { Reports } from "./reports.js";
import type { PayerColumns } from "./selection.js";
import { DAY_SUMS, dayTotalOf, subtotalOf, type DayTotal, type Subtotal } from "./subtotals.js";

const COLUMNS = { model: "model_group", team: "team_account", organization: "organization_account" };

type Place = Pick<PayerColumns, `${"team" | "organization"}_${"account" | "id"}`>;
const NOWHERE: Place = { team_account: null, team_id: null, organization_account: null, organization_id: null };

/** Without a grouping there is one subtotal. */
export async function findPlatformSubtotals(
  reports: Reports,
  { from, until }: { from: number; until: number },
  by?: keyof typeof COLUMNS,
): Promise<Subtotal[]> {
  const { knex } = reports;
  const dialect = dialectOf(knex);
  const midnights = Array.from({ length: (until - from) / DAY_MS }, (_, index) => from + index * DAY_MS);
  const days = knex.raw(dialect.items("?"), [JSON.stringify(midnights)]);
  // SQLite groups by sorting, and sorts each day by one column in half the time of a month by two.
  const ofDay = `select ${by ? COLUMNS[by] : "''"} as name, concat_ws(' ', item.value, ${DAY_SUMS}) as total
    from daily_usage where day = cast(item.value as bigint) ${by ? "group by 1" : ""} having sum(requests) > 0`;
  const rows = await reports.rows<{ totals: string | null }>(
    knex
      .from(days)
      .select(knex.raw(`(select ${dialect.arrayOf(dialect.array("name, total"))} from (${ofDay}) l) as totals`)),
  );

  const groups = new Map<string | null, DayTotal[]>();
  for (const { totals } of rows) {
    await reports.task.forEach(JSON.parse(totals ?? "[]") as [string | null, string][], ([name, total]) => {
      const known = groups.get(name) ?? [];
      groups.set(name, known);
      known.push(dayTotalOf(total));
    });
  }
  const accounts = [...groups.keys()].filter((name) => name !== null);
  const places = by && by !== "model" ? await lastPlaces(reports, by, accounts, until) : undefined;
  return reports.task.map(groups, ([name, days]) =>
    subtotalOf({ ...NOWHERE, ...places?.get(name), ...(by === "model" && { model_group: name ?? "" }) }, days),
  );
}

/** By account: the id that its last line has, and for a team the organization that it was in. */
async function lastPlaces(
  reports: Reports,
  holder: "team" | "organization",
  accounts: string[],
  until: number,
): Promise<Map<string | null, Partial<Place>>> {
  const { knex } = reports;
  const dialect = dialectOf(knex);
  const columns = [...new Set([holder, "organization"])].flatMap((one) => [`${one}_account`, `${one}_id`]);
  const last = knex("daily_usage")
    .whereRaw(`${holder}_account = item.value collate ${dialect.bytewise} and day < ?`, [until])
    .orderBy("day", "desc")
    .limit(1)
    .select(knex.raw(dialect.array(columns.join())));
  const each = knex.raw(dialect.items("?"), [JSON.stringify(accounts)]);
  const query = knex.from(each).select(knex.raw("cast(? as text) as cells", [last]));
  const places = await reports.task.map(await reports.rows<{ cells: string }>(query), ({ cells }) => {
    const values = JSON.parse(cells) as (string | null)[];
    return [values[0] ?? null, Object.fromEntries(columns.map((column, index) => [column, values[index]]))] as const;
  });
  return new Map(places);
}
