import { Type, type Static } from "@sinclair/typebox";
import { countCalls, findCalls, type CallPage, type CallRow } from "../../../db/reports/calls.js";
import type { Charge } from "../../../db/reports/charges.js";
import type { Accounts, Selection } from "../../../db/reports/selection.js";
import { invalid } from "../../../shared/errors.js";
import { toDollars, toNanos } from "../../../shared/money.js";
import { dateOf, DAY_MS } from "../../../shared/period.js";
import type { Task } from "../../../shared/scheduler.js";
import { Alias, choice, Dollars, fields, Flag, Moment, Name, optional, Text } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { jsonList } from "../chunks.js";
import { csvFile, Format, refuseWithCsv } from "../csv.js";
import { mapGroups, recordOf } from "../grouping.js";
import { listFields, PageFacts, pageSize, Pagination } from "../paging.js";
import { readRoute } from "../route.js";
import { visible } from "../visible.js";
import { allCharges, sumOfCharges } from "./charges.js";
import { daysOf, HolderFilters, readable, TagFilter, tagsWanted, timesOf } from "./filters.js";
import { allLines, LINE_ALIASES, LINE_COLUMNS } from "./lines.js";
import { Amount, CALL_ALIASES, CALL_COLUMNS, LogEntry, showCall } from "./log-entry.js";
import { payerFilter, type WithNames } from "./payers.js";

const ROWS_AT_ONCE = 1000;

const SORTS = {
  startTime: "admitted_at",
  endTime: "ended_at",
  spend: "cost",
  total_tokens: "tokens",
  request_duration_ms: "duration",
} as const satisfies Record<string, CallPage["by"]>;

const Filters = {
  ...HolderFilters,
  request_id: optional(Name),
  start_date: optional(Moment),
  end_date: optional(Moment),
  format: Format,
};

const Amounts = Type.Record(Text, Amount);
/** Each key's hash is a field too, with the key's spend. */
const DaySummary = Type.Object(
  { startTime: Text, spend: Amount, users: Amounts, models: Amounts },
  { additionalProperties: Amount },
);

export const listCalls = readRoute({
  method: "get",
  path: "/spend/logs",
  summary: "List calls, newest first, or with both dates the spend of each day",
  input: fields({ ...Filters, summarize: optional(Flag) }),
  output: Type.Union([Type.Array(LogEntry), Type.Array(DaySummary)]),
  actions: ["spend:read"],
  async answer(input, tx) {
    const { api_key: key, user_id: user, team_id: team, organization_id: organization, start_date, end_date } = input;
    const isSummary = start_date && end_date && input.summarize !== false && !input.request_id;
    const { from, until } = isSummary ? daysOf(input) : timesOf(input);
    // On this route LiteLLM ends the range where `end_date` begins, and scripts that step from day to day rely on it.
    const endsEarly = until !== undefined && !end_date?.includes(":") && until - DAY_MS > (from ?? 0);
    const selection = {
      anyOf: await readable(tx, { key, user, team, organization }),
      from,
      until: endsEarly ? until - DAY_MS : until,
      call: { id: input.request_id ?? undefined },
    };
    if (isSummary) {
      if (input.format === "csv") return csvFile("spend", LINE_COLUMNS, allLines(tx, selection, LINE_ALIASES));
      return jsonList("spend", allCharges(tx, selection, "user"), (charges) => summarize(tx.task, charges));
    }
    const rows = allCalls(tx, selection, "desc");
    if (input.format === "csv") return csvFile("calls", CALL_COLUMNS, rows);
    return jsonList("calls", rows, (some) => tx.task.map(some, showCall));
  },
});

export const pageCalls = readRoute({
  method: "get",
  path: "/spend/logs/v2",
  summary: "Search calls, a page at a time",
  input: fields({
    ...Filters,
    ...TagFilter,
    key_alias: optional(Alias),
    model: optional(Name),
    end_user: optional(Alias),
    status_filter: optional(choice(["success", "failure"])),
    min_spend: optional(Dollars),
    max_spend: optional(Dollars),
    ...listFields(SORTS),
    page_size: pageSize(100),
  }),
  output: fields({ data: Type.Array(LogEntry), ...PageFacts }),
  actions: ["spend:read", "key:read"],
  async answer(input, tx) {
    const { api_key: key, user_id: user, team_id: team, organization_id: organization } = input;
    const [by, order] = [SORTS[input.sort_by ?? "startTime"], input.sort_order ?? "desc"];
    const selection: Selection = {
      ...timesOf(input),
      anyOf: await readable(tx, { key, user, team, organization }, await keysNamed(tx, input.key_alias)),
      model: input.model ?? undefined,
      tags: tagsWanted(input),
      call: {
        id: input.request_id ?? undefined,
        end_user: input.end_user ?? undefined,
        status: input.status_filter ?? undefined,
        least_cost: typeof input.min_spend === "number" ? toNanos(input.min_spend) : undefined,
        most_cost: typeof input.max_spend === "number" ? toNanos(input.max_spend) : undefined,
      },
    };
    if (input.format === "csv") {
      refuseWithCsv(input, ["page", "page_size"]);
      if (by !== "admitted_at") throw invalid("sort_by", "must be startTime with `format=csv`.");
      return csvFile("calls", CALL_COLUMNS, allCalls(tx, selection, order));
    }

    const { reports } = tx.services;
    const page = new Pagination(input.page, input.page_size ?? 50);
    const rows = await findCalls(reports, selection, { by, order, ...page.range });
    const shown = await payerFilter(tx, CALL_ALIASES)(rows);
    const facts = await page.facts(rows.length, shown.length, () => countCalls(reports, selection));
    return { data: shown.map(showCall), ...facts };
  },
});

async function* allCalls(
  tx: Transaction,
  selection: Selection,
  order: CallPage["order"],
): AsyncGenerator<WithNames<CallRow>[]> {
  const onlyReadable = payerFilter(tx, CALL_ALIASES);
  let rows: CallRow[] = [];
  do {
    const page = { by: "admitted_at", order, limit: ROWS_AT_ONCE, after: rows.at(-1) } as const;
    rows = await findCalls(tx.services.reports, selection, page);
    yield await onlyReadable(rows);
  } while (rows.length === ROWS_AT_ONCE);
}

/** Only keys that the caller may read, or the filter would be a way to test guesses at an alias. */
async function keysNamed(tx: Transaction, alias: string | null | undefined): Promise<Accounts> {
  if (alias === null || alias === undefined) return {};
  const keys = await visible(tx, "key", { where: { alias } });
  return { key: keys.map(({ key }) => key.account.id) };
}

function summarize(task: Task, charges: Charge[]): Promise<Static<typeof DaySummary>[]> {
  const spendOf = (group: Charge[]): number => toDollars(sumOfCharges(group).cost);
  const summaryOf = async (ofDay: Charge[], day: number): Promise<Static<typeof DaySummary>> => {
    const spendBy = (name: "key" | "group" | "model"): Promise<Record<string, number>> =>
      recordOf(task, ofDay, (charge) => charge[name] || null, spendOf);
    const [users, models] = [await spendBy("group"), await spendBy("model")];
    return Object.assign(await spendBy("key"), { startTime: dateOf(day), spend: spendOf(ofDay), users, models });
  };
  return mapGroups(task, charges, ({ day }) => day, summaryOf);
}
