/** Calls and refusals in one list, for whoever is looking into a failure. */
import { Type, type Static } from "@sinclair/typebox";
import { listAttempts, type Attempt, type AttemptQuery } from "../../../db/reports/attempts.js";
import type { AttemptSearch } from "../../../db/reports/call-search.js";
import type { CallPage } from "../../../db/reports/calls.js";
import { isRandomId } from "../../../shared/display-names.js";
import { invalid } from "../../../shared/errors.js";
import { Alias, choice, fields, Moment, nullable, optional, Text, Timestamp } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { Format, refuseWithCsv } from "../csv.js";
import { ROWS_AT_ONCE } from "../grouping.js";
import { listFields, PageFacts, pageSize, Pagination } from "../paging.js";
import { holdersNamed, refusalsInReach, RefusalView, showRefusals } from "../refusals.js";
import { readRoute } from "../route.js";
import { ENTRY_KINDS, hashesOf, readableDeletions } from "../search/entries.js";
import { hashesIn, textSearch } from "../search/text.js";
import { attemptsFile } from "./attempts-file.js";
import { HolderFilters, readable, TagFilter, tagsWanted, timesOf } from "./filters.js";
import { CALL_ALIASES, LogEntry, showCall } from "./log-entry.js";
import { payerFilter } from "./payers.js";

const SORTS = { time: "admitted_at", spend: "cost", total_tokens: "tokens", request_duration_ms: "duration" } as const;

const OUTCOMES = {
  success: { status: "success" },
  failure: { status: "failure", stopped: false },
  stopped: { status: "failure", stopped: true },
  refused: {},
};

const Listing = fields({
  ...HolderFilters,
  ...TagFilter,
  search: optional(
    Type.String({ ...Alias, description: "A part of a name, a key's hash, or a request id of any date" }),
  ),
  outcome: optional({
    ...choice(["success", "failure", "stopped", "refused"]),
    description: "A call that its client stopped is no `failure` here",
  }),
  start_date: optional(Moment),
  end_date: optional(Moment),
  ...listFields(SORTS),
  page_size: pageSize(100),
  format: Format,
});
type Listing = Static<typeof Listing>;

const AttemptView = fields({
  request_id: Text,
  time: Timestamp,
  model: nullable(Text),
  user_id: nullable(Text),
  api_key: nullable(Text),
  team_id: nullable(Text),
  organization_id: nullable(Text),
  call: nullable(LogEntry),
  refusal: nullable(RefusalView),
});
export type AttemptView = Static<typeof AttemptView>;

export const listCallsAndRefusals = readRoute({
  method: "get",
  path: "/calls",
  summary: "Search calls and refusals together, a page at a time",
  input: Listing,
  output: fields({ data: Type.Array(AttemptView), ...PageFacts }),
  actions: ["spend:read", "audit:read", "key:read", "user:read", "team:read", "organization:read"],
  async answer(input, tx) {
    if (input.format !== "csv") return pageOfAttempts(tx, input);
    refuseWithCsv(input, ["page", "page_size"]);
    if ((input.sort_by ?? "time") !== "time") throw invalid("sort_by", "must be time with `format=csv`.");
    return attemptsFile(tx, allAttempts(tx, input));
  },
});

async function* allAttempts(tx: Transaction, input: Listing): AsyncGenerator<AttemptView[]> {
  const list = await listAttempts(tx.services.reports, await queryOf(tx, input));
  let after: CallPage["after"];
  for (;;) {
    const rows = await list.page({ by: "admitted_at", order: input.sort_order ?? "desc", limit: ROWS_AT_ONCE, after });
    const last = rows.at(-1);
    if (!last) return;
    yield await showAttempts(tx, rows);
    after = "call" in last ? last.call : { admitted_at: last.refusal.at, id: last.id };
  }
}

export async function pageOfAttempts(tx: Transaction, input: Listing): Promise<{ data: AttemptView[] } & PageFacts> {
  const list = await listAttempts(tx.services.reports, await queryOf(tx, input));
  const page = new Pagination(input.page, input.page_size ?? 50);
  const rows = await list.page({
    by: SORTS[input.sort_by ?? "time"],
    order: input.sort_order ?? "desc",
    ...page.range,
  });
  const data = await showAttempts(tx, rows);
  return { data, ...(await page.facts(rows.length, data.length, () => list.count())) };
}

/** Those that the caller may read. */
async function showAttempts(tx: Transaction, rows: Attempt[]): Promise<AttemptView[]> {
  const readableCalls = await payerFilter(tx, CALL_ALIASES)(rows.flatMap((row) => ("call" in row ? row.call : [])));
  const calls = new Map(readableCalls.map((call) => [call.id, call]));
  const refusals = await showRefusals(
    tx,
    rows.flatMap((row) => ("refusal" in row ? row.refusal : [])),
  );
  return rows.flatMap((row): AttemptView | [] => {
    if ("refusal" in row) {
      const refusal = refusals.get(row.refusal);
      if (!refusal) return [];
      const { request_id, time, model, user_id, api_key, team_id, organization_id } = refusal;
      return { request_id, time, model, user_id, api_key, team_id, organization_id, call: null, refusal };
    }
    const named = calls.get(row.call.id);
    if (!named) return [];
    const [call, { key, user, team, organization }] = [showCall(named), named.names.ids];
    const holders = { user_id: user, api_key: key, team_id: team, organization_id: organization };
    return {
      request_id: call.request_id,
      time: call.startTime,
      model: call.model_group,
      ...holders,
      call,
      refusal: null,
    };
  });
}

async function queryOf(tx: Transaction, input: Listing): Promise<AttemptQuery> {
  const [text, holders, { outcome }] = [input.search?.trim(), holdersNamed(input), input];
  const request_id = text && isRandomId(text) ? text.toLowerCase() : undefined;
  const times = timesOf(request_id ? {} : input);
  const { call, admin } = await refusalsInReach(tx);
  const wantsRefusals = !outcome || outcome === "refused";
  const tags = tagsWanted(input);
  // Refused admin requests are no calls, so they are listed only for someone who asks for them.
  const within = {
    call: wantsRefusals ? call : [],
    admin: outcome === "refused" || (!outcome && request_id) ? admin : [],
  };
  return {
    calls: {
      ...times,
      tags,
      anyOf: outcome === "refused" ? [] : await readable(tx, holders),
      call: { id: request_id, ...(outcome && OUTCOMES[outcome]) },
    },
    // A refusal has no tags.
    refusals: {
      ...times,
      within: tags ? { call: [], admin: [] } : within,
      holders,
      request_id,
      model: undefined,
      code: undefined,
    },
    search: text && !request_id ? await searchOf(tx, text) : undefined,
  };
}

/** Only names that the caller may read, or the search would be a way to test guesses at others. */
async function searchOf(tx: Transaction, text: string): Promise<AttemptSearch> {
  const search: AttemptSearch = { text, live: {}, gone: {} };
  for (const kind of ENTRY_KINDS) {
    const { owners, columns, ...named } = await textSearch(tx, kind, text);
    // A key's calls name its owner themselves.
    const own = { ...named, columns: columns.filter((column) => column !== "user_id") };
    search.live[kind] = { contains: [own], reach: await tx.access.reach(`${kind}:read`) };
    search.gone[kind] = (await readableDeletions(tx, kind, { text })).map(({ before_value }) => before_value.id);
  }
  const lastHashes = [...(search.gone.key ?? []), ...hashesIn(text)];
  search.gone.key = [...(await hashesOf(tx, lastHashes, "earlier")).values()].flat();
  return search;
}
