/** Reads daily usage for the reports that sum it. Only lines that the caller may read get as far as a sum. */
import type { Selection } from "../../../db/reports/selection.js";
import {
  findDays,
  findEndUserUsage,
  findUsage,
  type DaySize,
  type Usage,
  type UsageLine,
} from "../../../db/reports/usage.js";
import { NO_TOKENS, TOOL_CALL } from "../../../shared/ledger.js";
import { dateOf, DAY_MS } from "../../../shared/period.js";
import { runsOf } from "../../../shared/runs.js";
import type { Task } from "../../../shared/scheduler.js";
import type { Transaction } from "../../directory/transaction.js";
import type { CsvColumns } from "../csv.js";
import type { AliasedHolder } from "./payer-facts.js";
import { payerFilter, type WithNames } from "./payers.js";

export type ShownLine = WithNames<UsageLine>;

/** Bounds the memory of a report. A day is never split, so one that has more lines stands alone. */
const LINES_AT_ONCE = 5000;

/** Divides days into runs of at most `mostDays`, in the order given. */
export function runsOfDays(days: DaySize[], mostDays: number): number[][] {
  const runs = runsOf(days, { weight: LINES_AT_ONCE, length: mostDays }, ({ lines }) => lines);
  return runs.map((run) => run.map(({ day }) => day));
}

export function within(selection: Selection, run: number[]): Selection {
  return { ...selection, from: Math.min(...run), until: Math.max(...run) + DAY_MS };
}

/** What `read` finds for each run of the selection's days, oldest first. The next is read while one is being shown. */
export async function* inRunsOfDays<Line extends { day: number }>(
  tx: Transaction,
  selection: Selection,
  read: (part: Selection) => Promise<Line[]>,
  mostDays = Infinity,
): AsyncGenerator<Line[]> {
  const [first, ...later] = runsOfDays(await findDays(tx.services.reports, selection), mostDays);
  let next = first && read(within(selection, first));
  while (next) {
    const [lines, run] = [await next, later.shift()];
    next = run && read(within(selection, run));
    // The report may end before it asks for this one.
    next?.catch(() => undefined);
    yield lines.sort((a, b) => a.day - b.day);
  }
}

/** All the lines of a selection, oldest first, in chunks of whole days. */
export async function* allLines(
  tx: Transaction,
  selection: Selection,
  aliased: readonly AliasedHolder[],
  byEndUser = false,
): AsyncGenerator<ShownLine[]> {
  const onlyReadable = payerFilter(tx, aliased);
  const read = (part: Selection): Promise<UsageLine[]> =>
    (byEndUser ? findEndUserUsage : findUsage)(tx.services.reports, part);
  for await (const lines of inRunsOfDays(tx, selection, read, byEndUser ? 7 : Infinity)) yield onlyReadable(lines);
}

export function sum(lines: Usage[]): Readonly<Usage> {
  if (lines.length === 1 && lines[0]) return lines[0];
  const total: Usage = { cost: 0n, requests: 0, failures: 0, stops: 0, ...NO_TOKENS };
  for (const line of lines) {
    total.cost += line.cost;
    total.requests += line.requests;
    total.failures += line.failures;
    total.stops += line.stops;
    total.prompt_tokens += line.prompt_tokens;
    total.completion_tokens += line.completion_tokens;
    total.cache_read_tokens += line.cache_read_tokens;
    total.cache_write_tokens += line.cache_write_tokens;
    total.reasoning_tokens += line.reasoning_tokens;
  }
  return total;
}

/** The deployment's model, or the name that was asked for when the call reached none. */
export function modelOf({ model, model_group }: { model: string | null; model_group: string }): string {
  return model || model_group;
}

export function isToolCall({ call_type }: { call_type: string }): boolean {
  return call_type === TOOL_CALL.callType;
}

/** Empty for calls that were made with the master key or without a key. */
export function keyOf({ names }: ShownLine): string {
  return names.ids.key ?? "";
}

export function tagsOf({ tags }: { tags?: string | null }): string[] {
  return JSON.parse(tags ?? "[]") as string[];
}

export type TagLine = ShownLine & { tag: string };

/** A line comes once for each of its tags, or for each of the `wanted` ones if there are any. */
export async function byEachTag(task: Task, lines: ShownLine[], wanted: string[] = []): Promise<TagLine[]> {
  const [each, only] = [Array<TagLine>(), new Set(wanted)];
  await task.forEach(lines, (line) => {
    for (const tag of tagsOf(line)) if (only.size === 0 || only.has(tag)) each.push({ ...line, tag });
  });
  return each;
}

/** As `allLines`, with each line once for each tag. */
export async function* allTagLines(
  tx: Transaction,
  { tags = [], ...selection }: Selection,
  aliased: readonly AliasedHolder[],
): AsyncGenerator<TagLine[]> {
  for await (const lines of allLines(tx, { ...selection, tags }, aliased)) yield byEachTag(tx.task, lines, tags);
}

export const LINE_ALIASES = ["key", "team", "organization"] as const;
export const LINE_COLUMNS: CsvColumns<ShownLine> = {
  date: (line) => dateOf(line.day),
  organization_id: ({ names }) => names.ids.organization,
  organization_alias: ({ names }) => names.aliases.organization,
  team_id: ({ names }) => names.ids.team,
  team_alias: ({ names }) => names.aliases.team,
  user_id: ({ names }) => names.ids.user,
  api_key: ({ names }) => names.ids.key,
  key_alias: ({ names }) => names.aliases.key,
  model_group: (line) => line.model_group,
  model: modelOf,
  custom_llm_provider: (line) => line.provider,
  call_type: (line) => line.call_type,
  spend: (line) => line.cost,
  api_requests: (line) => line.requests,
  failed_requests: (line) => line.failures,
  prompt_tokens: (line) => line.prompt_tokens,
  completion_tokens: (line) => line.completion_tokens,
  cache_read_input_tokens: (line) => line.cache_read_tokens,
  cache_creation_input_tokens: (line) => line.cache_write_tokens,
  reasoning_tokens: (line) => line.reasoning_tokens,
};
export const TAG_COLUMNS: CsvColumns<TagLine> = {
  ...LINE_COLUMNS,
  tag: (line) => line.tag,
  request_tags: (line) => line.tags ?? null,
};
