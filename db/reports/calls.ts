import type { Knex } from "knex";
import type { CallError } from "../../shared/ledger.js";
import { DAY_MS } from "../../shared/period.js";
import { oneOf } from "../bulk.js";
import { isPersonalLevel, PLATFORM_ACCOUNT } from "../ledger/columns.js";
import type { AdmittedColumns, SettledColumns } from "../ledger/driver.js";
import { rowDecoder, type Integer } from "../row-codec.js";
import type { Reports } from "./reports.js";
import {
  disjointParts,
  holdersOf,
  isEmpty,
  needsCallRows,
  rowsOf,
  type Accounts,
  type Selection,
} from "./selection.js";
import { TOKEN_TYPES } from "./usage.js";

/** A call that has ended. */
export interface CallRow
  extends AdmittedColumns, Omit<SettledColumns, "error">, Omit<CallError, "client_disconnected"> {
  client_disconnected: boolean | null;
  admitted_at: number;
  ended_at: number;
}

export const callOf = rowDecoder<CallRow>({
  ...TOKEN_TYPES,
  admitted_at: "number",
  ended_at: "number",
  first_byte_ms: "number",
  cost: "bigint",
  estimated: "boolean",
  abandoned: "boolean",
  provider_status: "number",
  client_disconnected: "boolean",
});

const SORT_KEYS = {
  admitted_at: "admitted_at",
  ended_at: "ended_at",
  cost: "cost",
  tokens: "prompt_tokens + completion_tokens",
  duration: "ended_at - admitted_at",
};

export interface CallPage {
  by: keyof typeof SORT_KEYS;
  order: "asc" | "desc";
  limit: number;
  offset?: number;
  /** Goes on from this row of an earlier page, sorted by `admitted_at`. */
  after?: Pick<CallRow, "admitted_at" | "id"> | undefined;
}

/** Up to this many accounts are each read in order from their index. The calls of more are gathered and sorted. */
export const MOST_BRANCHES = 40;

export async function findCalls(reports: Reports, selection: Selection, page: CallPage): Promise<CallRow[]> {
  const { knex } = reports;
  const { by, order } = page;
  const parts = placedCalls(knex, selection, by);
  if (parts.length === 0) return [];

  for (const rows of parts) goOn(rows, "admitted_at", page);
  const chosen = mergedPage(knex, parts, page);
  const rows = await reports.rows<object>(
    knex
      .from(chosen.as("chosen"))
      .join("calls", "calls.id", "chosen.id")
      .select("calls.*")
      .orderByRaw(`chosen.place ${order}, chosen.id ${order}`),
  );
  return rows.map(callOf);
}

/** Leaves the rows that come after those of the earlier page, if there is one. */
export function goOn(rows: Knex.QueryBuilder, time: string, { after, order }: CallPage): Knex.QueryBuilder {
  if (!after) return rows;
  const beyond = order === "asc" ? ">" : "<";
  rows.where(time, `${beyond}=`, after.admitted_at);
  return rows.whereRaw(`(${time} ${beyond} ? or id ${beyond} ?)`, [after.admitted_at, after.id]);
}

/** Queries that may overlap, for the `id` of each call and the `place` by which it is sorted. */
export function placedCalls(knex: Knex, selection: Selection, by: CallPage["by"]): Knex.QueryBuilder[] {
  return selection.anyOf
    .filter((accounts) => !isEmpty(accounts))
    .flatMap(byNarrowestAccount)
    .map((accounts) => rowsOf(knex, "calls", accounts, selection).select("id", knex.raw(`${SORT_KEYS[by]} as place`)));
}

/** One page of the rows of several queries, each of which gives an `id` and a `place`. */
export function mergedPage(
  knex: Knex,
  parts: Knex.QueryBuilder[],
  { order, limit, offset = 0 }: CallPage,
): Knex.QueryBuilder {
  const branches = parts.map((rows) =>
    knex.from(
      inOrder(rows, order)
        .limit(offset + limit)
        .as("branch"),
    ),
  );
  return inOrder(knex.from(knex.union(branches).as("branches")), order)
    .limit(limit)
    .offset(offset);
}

function inOrder(rows: Knex.QueryBuilder, order: CallPage["order"]): Knex.QueryBuilder {
  return rows.orderByRaw(`place ${order}, id ${order}`);
}

function byNarrowestAccount(accounts: Accounts): Accounts[] {
  const [holder] = holdersOf(accounts);
  const ids = holder && accounts[holder];
  return ids && ids.length <= MOST_BRANCHES ? ids.map((id) => ({ ...accounts, [holder]: [id] })) : [accounts];
}

/** Whole days that have lost no row to retention are counted from the daily tables, and only the rest row by row. */
export async function countCalls(reports: Reports, selection: Selection): Promise<number> {
  const { knex } = reports;
  const [clock] = await reports.rows<{ expired_before: Integer }>(knex("ledger_clock").select("expired_before"));
  const { from = 0, until = Number.MAX_SAFE_INTEGER } = selection;
  const firstDay = Math.ceil(Math.max(from, Number(clock?.expired_before)) / DAY_MS) * DAY_MS;
  const lastMidnight = Math.floor(until / DAY_MS) * DAY_MS;

  const queries = disjointParts(selection).flatMap(([accounts, part]) => {
    const rows = (start: number, end: number): Knex.QueryBuilder[] =>
      start < end ? [rowsOf(knex, "calls", accounts, { ...part, from: start, until: end }).count({ n: "*" })] : [];
    if (
      needsCallRows({ ...part, call: { ...part.call, status: undefined, stopped: undefined } }) ||
      firstDay >= lastMidnight
    ) {
      return rows(from, until);
    }
    const days = countDays(knex, accounts, { ...part, from: firstDay, until: lastMidnight });
    return [...rows(from, firstDay), days, ...rows(lastMidnight, until)];
  });
  const counts = await Promise.all(queries.map((query) => reports.rows<{ n: Integer | null }>(query)));
  return counts.reduce((total, [row]) => total + Number(row?.n ?? 0), 0);
}

function countDays(
  knex: Knex,
  accounts: Accounts,
  part: Selection & { from: number; until: number },
): Knex.QueryBuilder {
  const [holder, ...others] = holdersOf(accounts);
  const { noneOf = [], having, model, condition, call: { status, stopped } = {} } = part;
  const hasTotals = holder === undefined || !isPersonalLevel(holder);
  if (hasTotals && others.length + noneOf.length === 0 && (having ?? model ?? condition ?? status) === undefined) {
    return knex("daily_totals")
      .where(oneOf(knex, "account_id", (holder && accounts[holder]) ?? [PLATFORM_ACCOUNT]))
      .whereBetween("day", [part.from, part.until - 1])
      .sum({ n: "requests" });
  }
  const failures = stopped === undefined ? "failures" : stopped ? "stops" : "failures - stops";
  const calls = status === undefined ? "requests" : status === "failure" ? failures : "requests - failures";
  return rowsOf(knex, "daily_usage", accounts, part).select(knex.raw(`sum(${calls}) as n`));
}
