/** Grouping and ranking the subtotals of a summary. */
import { intersect, isEmpty, type Accounts, type Selection } from "../../../db/reports/selection.js";
import {
  findSubtotals,
  findTopSpenders,
  type DayTotal,
  type Grouping,
  type Subtotal,
} from "../../../db/reports/subtotals.js";
import { runsOf } from "../../../shared/runs.js";
import type { Task } from "../../../shared/scheduler.js";
import type { Transaction } from "../../directory/transaction.js";
import { groupsOf, type Groups } from "../grouping.js";
import { payerFilter, type WithNames } from "./payers.js";

/** Ranked beyond those that are asked for, to stand in for any that a house rule hides. */
const SPARE_GROUPS = 20;

/** An export reads and names so many together. */
export const GROUPS_AT_ONCE = 500;

export type SubtotalGroups = Groups<string | null, WithNames<Subtotal>>;

function groupedBy(task: Task, rows: WithNames<Subtotal>[], by: Grouping): Promise<SubtotalGroups> {
  return groupsOf(task, rows, (row) =>
    by === "model" ? row.model_group : by === "tag" ? row.tag || null : row.names.ids[by],
  );
}

/** The teams and the organizations of which the rules show nothing. */
export function hiddenPlaces(all: Subtotal[], shown: Subtotal[]): Accounts[] {
  return (["team", "organization"] as const)
    .map((place) => {
      const accountsIn = (rows: Subtotal[]): Set<string> =>
        new Set(rows.flatMap((row) => row[`${place}_account`] ?? []));
      const readable = accountsIn(shown);
      return { [place]: [...accountsIn(all)].filter((account) => !readable.has(account)) };
    })
    .filter((accounts) => !isEmpty(accounts));
}

type LargeGrouping = "user" | "key" | "tag";

/** Users, keys and tags are too many to decide all at once, so the database ranks them. */
export function isLarge(by: Grouping): by is LargeGrouping {
  return by === "user" || by === "key" || by === "tag";
}

/** The `unranked` are only counted. */
export async function dearestOf(
  tx: Transaction,
  selection: Selection,
  by: Grouping,
  top: number,
  whole: WithNames<Subtotal>[],
): Promise<{ ranked: SubtotalGroups; unranked: number }> {
  if (!isLarge(by)) return { ranked: await groupedBy(tx.task, whole, by), unranked: 0 };
  const { names, of, leavesCalls } = await findTopSpenders(tx.services.reports, selection, by, top + SPARE_GROUPS);
  const found = [
    ...(await ofNamed(tx, selection, by, names)),
    ...(await ofNone(tx, selection, by, whole, leavesCalls)),
  ];
  return { ranked: await readableGroups(tx, found, by), unranked: of - names.length };
}

/** Every group, in chunks of which each is dearer than the next. The calls that are in none come last. */
export async function* allGroups(
  tx: Transaction,
  selection: Selection,
  by: Grouping,
  whole: WithNames<Subtotal>[],
): AsyncGenerator<SubtotalGroups> {
  if (!isLarge(by)) {
    yield await groupedBy(tx.task, whole, by);
    return;
  }
  const { names, leavesCalls } = await findTopSpenders(tx.services.reports, selection, by);
  for (const run of runsOf(names, { weight: GROUPS_AT_ONCE })) {
    yield await readableGroups(tx, await ofNamed(tx, selection, by, run), by);
  }
  yield await readableGroups(tx, await ofNone(tx, selection, by, whole, leavesCalls), by);
}

async function readableGroups(tx: Transaction, found: Subtotal[], by: Grouping): Promise<SubtotalGroups> {
  return groupedBy(tx.task, await payerFilter(tx, [])(found), by);
}

/** `names` are accounts or tags. */
async function ofNamed(tx: Transaction, selection: Selection, by: LargeGrouping, names: string[]): Promise<Subtotal[]> {
  if (names.length === 0) return [];
  const narrowed =
    by === "tag" ? { tags: names } : { anyOf: selection.anyOf.map((part) => intersect(part, { [by]: names })) };
  return findSubtotals(tx.services.reports, { ...selection, ...narrowed }, by);
}

/** The calls without such a holder, or without a tag. Those have no lines, and are what tagged ones leave of the whole. */
async function ofNone(
  tx: Transaction,
  selection: Selection,
  by: LargeGrouping,
  whole: Subtotal[],
  leavesCalls: boolean,
): Promise<Subtotal[]> {
  if (by !== "tag") return leavesCalls ? findSubtotals(tx.services.reports, { ...selection, lacking: by }, "team") : [];
  const left = await sumByDay(tx.task, whole);
  for (const [day, total] of await taggedByDay(tx, selection, selection.tags ?? [])) {
    const sum = left.get(day);
    if (sum) addTo(sum, total, -1);
  }
  const days = [...left.values()].filter(({ requests }) => requests > 0);
  return days.length > 0 ? whole.slice(0, 1).map((row) => ({ ...row, days })) : [];
}

/** Counts once each call that has one of the tags, or any tag if there are none. */
async function taggedByDay(tx: Transaction, selection: Selection, tags: string[]): Promise<DaySums> {
  const found = await findSubtotals(tx.services.reports, { ...selection, tags }, "team");
  return sumByDay(tx.task, await payerFilter(tx, [])(found));
}

/** The calls that are in none of the listed groups. A call may be in several that are tags. */
export async function othersOf(
  tx: Transaction,
  selection: Selection,
  by: Grouping,
  whole: DaySums,
  listed: { id: string | null; sums: DaySums }[],
): Promise<Sums> {
  const tags = by === "tag" ? listed.flatMap(({ id }) => id ?? []) : [];
  const parts = listed.filter(({ id }) => by !== "tag" || id === null).map(({ sums }) => sums);
  if (tags.length > 0) parts.push(await taggedByDay(tx, selection, tags));
  const left = sumOf(whole.values());
  await tx.task.forEach(parts, (sums) => addTo(left, sumOf(sums.values()), -1));
  return left;
}

export type Sums = Omit<DayTotal, "day">;

export function sumOf(totals: Iterable<Sums>): Sums {
  const sum = { cost: 0n, requests: 0, failures: 0, stops: 0, tokens: 0 };
  for (const total of totals) addTo(sum, total, 1);
  return sum;
}

export type DaySums = Map<number, DayTotal>;

export async function sumByDay(task: Task, rows: Subtotal[]): Promise<DaySums> {
  const sums: DaySums = new Map();
  await task.forEach(rows, ({ days }) => {
    for (const total of days) {
      const sum = sums.get(total.day);
      if (sum) addTo(sum, total, 1);
      else sums.set(total.day, { ...total });
    }
  });
  return sums;
}

function addTo(sum: Sums, total: Sums, sign: 1 | -1): void {
  sum.cost += sign > 0 ? total.cost : -total.cost;
  for (const field of ["requests", "failures", "stops", "tokens"] as const) sum[field] += sign * total[field];
}
