import { Type, type Static } from "@sinclair/typebox";
import { toDollars } from "../../../shared/money.js";
import { dateOf } from "../../../shared/period.js";
import type { Task } from "../../../shared/scheduler.js";
import { Count, fields, Flag, JsonObject, nullable, Text } from "../../../shared/schema.js";
import { groupsOf, recordOf } from "../grouping.js";
import { byEachTag, isToolCall, keyOf, modelOf, sum, type ShownLine } from "./lines.js";
import { Amount, StoppedCount } from "./log-entry.js";

/** What a report's `entities` are: holders, or these tags, or all tags if it lists none. */
export type ActivityEntity = "user" | "team" | "organization" | { tags: string[] };

/** LiteLLM's names for the routes, by `call_type`. */
const ENDPOINTS = new Map([
  ["acompletion", "/chat/completions"],
  ["atext_completion", "/completions"],
  ["aembedding", "/embeddings"],
  ["aresponses", "/responses"],
  ["amoderation", "/moderations"],
  ["aimage_generation", "/image/generations"],
  ["aspeech", "/audio/speech"],
  ["atranscription", "/audio/transcriptions"],
  ["call_mcp_tool", "/mcp"],
  ["anthropic_messages", "/v1/messages"],
]);

const UsageMetrics = fields({
  spend: Amount,
  prompt_tokens: Count,
  completion_tokens: Count,
  total_tokens: Count,
  cache_read_input_tokens: Count,
  cache_creation_input_tokens: Count,
  api_requests: Count,
  successful_requests: Count,
  failed_requests: Count,
  stopped_requests: StoppedCount,
});
const ByKey = Type.Record(
  Text,
  fields({ metrics: UsageMetrics, metadata: fields({ key_alias: nullable(Text), team_id: nullable(Text) }) }),
);
const ByName = Type.Record(Text, fields({ metrics: UsageMetrics, metadata: JsonObject, api_key_breakdown: ByKey }));
const Day = fields({
  date: Text,
  metrics: UsageMetrics,
  breakdown: fields({
    models: ByName,
    model_groups: ByName,
    providers: ByName,
    endpoints: ByName,
    entities: ByName,
    mcp_servers: ByName,
    api_keys: ByKey,
  }),
});
export const Activity = fields({
  results: Type.Array(Day),
  metadata: fields({
    ...asTotals(UsageMetrics.properties),
    page: Count,
    total_pages: Count,
    has_more: Flag,
    timezone: Type.Literal("UTC", { description: "That of the days, whichever was asked for" }),
  }),
});

/** The totals are those of the page, as LiteLLM has them. */
export async function showActivity(
  task: Task,
  lines: ShownLine[],
  entity: ActivityEntity,
  page: number,
  pages: number,
): Promise<Static<typeof Activity>> {
  const days = [...(await groupsOf(task, lines, (line) => line.day))].sort(([a], [b]) => b - a);
  const results = [];
  for (const [day, ofDay] of days) results.push(await showDay(task, day, ofDay, entity));
  return {
    results,
    metadata: { ...asTotals(metricsOf(lines)), page, total_pages: pages, has_more: page < pages, timezone: "UTC" },
  };
}

type AsTotals<Metrics> = {
  [Name in keyof Metrics & string as Name extends "total_tokens" ? Name : `total_${Name}`]: Metrics[Name];
};

function asTotals<Metrics extends Record<string, unknown>>(metrics: Metrics): AsTotals<Metrics> {
  const totals = Object.entries(metrics).map(([name, value]) => [name.replace(/^(total_)?/, "total_"), value]);
  return Object.fromEntries(totals) as AsTotals<Metrics>;
}

async function showDay(
  task: Task,
  day: number,
  lines: ShownLine[],
  entity: ActivityEntity,
): Promise<Static<typeof Day>> {
  return {
    date: dateOf(day),
    metrics: metricsOf(lines),
    breakdown: {
      models: await byName(task, lines, modelOf),
      model_groups: await byName(task, lines, (line) => line.model_group),
      providers: await byName(task, lines, (line) => line.provider || "unknown"),
      endpoints: await byName(task, lines, (line) => ENDPOINTS.get(line.call_type) ?? line.call_type),
      entities: await byEntity(task, lines, entity),
      mcp_servers: await byName(task, lines.filter(isToolCall), (line) => line.model_group),
      api_keys: await byKey(task, lines),
    },
  };
}

async function byEntity(task: Task, lines: ShownLine[], entity: ActivityEntity): Promise<Static<typeof ByName>> {
  if (typeof entity === "object") return byName(task, await byEachTag(task, lines, entity.tags), ({ tag }) => tag);
  const aliasOf = ({ names }: ShownLine): Record<string, unknown> =>
    entity === "user" ? {} : { [`${entity}_alias`]: names.aliases[entity] };
  return byName(task, lines, ({ names }) => names.ids[entity] ?? "", aliasOf);
}

function byName<Line extends ShownLine>(
  task: Task,
  lines: Line[],
  nameOf: (line: Line) => string,
  metadataOf: (line: ShownLine) => Record<string, unknown> = () => ({}),
): Promise<Static<typeof ByName>> {
  return recordOf(task, lines, nameOf, async (group) => ({
    metrics: metricsOf(group),
    metadata: metadataOf(group[0]),
    api_key_breakdown: await byKey(task, group),
  }));
}

function byKey(task: Task, lines: ShownLine[]): Promise<Static<typeof ByKey>> {
  return recordOf(task, lines, keyOf, (group) => {
    const { ids, aliases } = group[0].names;
    return { metrics: metricsOf(group), metadata: { key_alias: aliases.key, team_id: ids.key ? ids.team : null } };
  });
}

function metricsOf(lines: ShownLine[]): Static<typeof UsageMetrics> {
  const usage = sum(lines);
  return {
    spend: toDollars(usage.cost),
    prompt_tokens: usage.prompt_tokens,
    completion_tokens: usage.completion_tokens,
    total_tokens: usage.prompt_tokens + usage.completion_tokens,
    cache_read_input_tokens: usage.cache_read_tokens,
    cache_creation_input_tokens: usage.cache_write_tokens,
    api_requests: usage.requests,
    successful_requests: usage.requests - usage.failures,
    failed_requests: usage.failures,
    stopped_requests: usage.stops,
  };
}
