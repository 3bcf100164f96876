import { TOKENS, type Tokens } from "../../shared/ledger.js";
import type { Nanos } from "../../shared/money.js";
import { DAY_MS } from "../../shared/period.js";
import type { Task } from "../../shared/scheduler.js";
import { PART_MARK, TAGGED_KEY } from "../ledger/columns.js";
import { rowDecoder, type ColumnTypes, type Integer } from "../row-codec.js";
import type { Reports } from "./reports.js";
import { linesOf, PAYER_COLUMNS, rowsOf, type PayerColumns, type Selection } from "./selection.js";

export interface Usage extends Tokens {
  cost: Nanos;
  requests: number;
  failures: number;
  /** Those of the failures that their clients stopped. */
  stops: number;
}

/** What one payer used of one model, by one route, on one UTC day. */
export interface UsageLine extends PayerColumns, Usage {
  day: number;
  call_type: string;
  model_group: string;
  /** Empty for calls that reached no deployment. */
  model: string;
  provider: string;
  /** Only in lines that were summed from call rows. */
  end_user?: string | null;
  /** Only in lines of tagged calls: the tags that each of them has, as JSON, and a digest of those. */
  tags?: string;
  tag_set?: string;
}

export interface DaySize {
  day: number;
  lines: number;
}

export const TOKEN_TYPES = Object.fromEntries(TOKENS.map((column) => [column, "number"])) as ColumnTypes<Tokens>;
const lineOf = rowDecoder<UsageLine>({
  ...TOKEN_TYPES,
  day: "number",
  cost: "bigint",
  requests: "number",
  failures: "number",
  stops: "number",
});

const LINE_VALUES = [
  ...["day", ...PAYER_COLUMNS, "call_type", "model_group", "model", "provider"],
  ...["cast(cost as text)", "requests", "failures", "stops", ...TOKENS],
];

/** In the order of `LINE_VALUES`. A report reads these 100,000 times, and V8 is far quicker with an object of one literal. */
function storedLineOf(cells: unknown[]): UsageLine {
  let index = 0;
  const next = (): string => cells[index++] as string;
  return {
    day: Number(next()),
    payer: next(),
    key_account: next(),
    key_id: next(),
    user_account: next(),
    user_id: next(),
    team_account: next(),
    team_id: next(),
    organization_account: next(),
    organization_id: next(),
    call_type: next(),
    model_group: next(),
    model: next(),
    provider: next(),
    cost: BigInt(next()),
    requests: Number(next()),
    failures: Number(next()),
    stops: Number(next()),
    prompt_tokens: Number(next()),
    completion_tokens: Number(next()),
    cache_read_tokens: Number(next()),
    cache_write_tokens: Number(next()),
    reasoning_tokens: Number(next()),
    tags: next(),
    tag_set: next(),
  };
}

/** The days that have usage, oldest first. */
export async function findDays(reports: Reports, selection: Selection): Promise<DaySize[]> {
  const rows = await reports.rowsOfParts<Record<keyof DaySize, Integer>>(selection, (accounts, part) =>
    linesOf(reports.knex, accounts, part).select("day").count({ lines: "*" }).groupBy("day"),
  );
  const sizes = new Map<number, number>();
  for (const { day, lines } of rows) sizes.set(Number(day), (sizes.get(Number(day)) ?? 0) + Number(lines));
  return [...sizes].map(([day, lines]) => ({ day, lines })).sort((a, b) => a.day - b.day);
}

export async function findUsage(reports: Reports, selection: Selection): Promise<UsageLine[]> {
  const values = [...LINE_VALUES, ...(selection.tags ? ["tags", "tag_set"] : [])];
  const parts = await reports.rowsOfParts(
    selection,
    (accounts, part) => linesOf(reports.knex, accounts, part),
    (lines) => reports.manyRows(lines, values, storedLineOf),
  );
  // A late settlement moves its call to another line, and may leave the first one empty.
  const lines = await joinParts(parts, reports.task);
  return lines.filter(({ requests }) => requests > 0);
}

/** A line is stored in several parts if its row was ever locked when a call ended. */
async function joinParts(parts: UsageLine[], task: Task): Promise<UsageLine[]> {
  if (!parts.some(({ payer }) => payer.includes(PART_MARK))) return parts;
  const lines = new Map<string, UsageLine>();
  await task.forEach(parts, (part) => {
    part.payer = part.payer.split(PART_MARK)[0] ?? "";
    const name = JSON.stringify([part.day, ...TAGGED_KEY.map((column) => part[column])]);
    const line = lines.get(name);
    if (!line) {
      lines.set(name, part);
      return;
    }
    line.cost += part.cost;
    for (const column of ["requests", "failures", "stops", ...TOKENS] as const) line[column] += part[column];
  });
  return [...lines.values()];
}

/** End users are named by callers, without limit, so they have no daily totals and are summed from call rows. */
export async function findEndUserUsage(reports: Reports, selection: Selection): Promise<UsageLine[]> {
  const { knex } = reports;
  const shared = [...PAYER_COLUMNS, "call_type", "model_group", "end_user"];
  const day = `admitted_at / ${DAY_MS} * ${DAY_MS}`;
  const rows = await reports.rowsOfParts<object>(selection, (accounts, part) =>
    rowsOf(knex, "calls", accounts, part)
      .select(shared)
      .select(knex.raw(`${day} as day, coalesce(model, '') as model, coalesce(provider, '') as provider`))
      .select(knex.raw("count(*) as requests, count(*) filter (where status = 'failure') as failures"))
      .select(knex.raw("count(*) filter (where client_disconnected) as stops"))
      .sum(Object.fromEntries(["cost", ...TOKENS].map((column) => [column, column])))
      .groupBy([...shared, "calls.model", "calls.provider"])
      .groupByRaw(day),
  );
  return reports.task.map(rows, lineOf);
}
