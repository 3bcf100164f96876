import { fieldsOf, listOf, textOf, type Fields } from "../fields.js";
import { NO_USAGE, openAiUsage } from "../pricing/usage.js";
import { invalid } from "../request/payload.js";
import { itemReferences } from "../request/references.js";
import { toolsInInput } from "../request/tools.js";
import { DEFAULT_OUTPUT_TOKENS, textDemand, type Endpoint, type Reading, type Work } from "./endpoint.js";

function read(response: Fields, reading: Reading, request: Fields): void {
  const output = listOf(response.output).map(fieldsOf);
  reading.usage = openAiUsage(response.usage) ?? reading.usage;
  if (output.length > 0) reading.otherUsage = output.flatMap(toolWork);
  if (reading.otherUsage.length > 0) readImageUsage(response, reading);
  reading.model = textOf(response.model);
  reading.serviceTier = textOf(response.service_tier);
  if (request.store !== false && typeof response.id === "string") reading.ids.add(response.id);
  for (const item of output) noteItem(item, reading, request);
}

/** What a hosted tool did is billed beside the response's own usage. */
function toolWork({ type, result }: Fields): Work[] {
  if (type === "web_search_call") return [{ model: undefined, usage: { ...NO_USAGE, webSearches: 1 } }];
  if (type === "file_search_call") return [{ model: undefined, usage: { ...NO_USAGE, fileSearches: 1 } }];
  if (type !== "image_generation_call" || !result) return [];
  return [{ model: undefined, usage: { ...NO_USAGE, output: DEFAULT_OUTPUT_TOKENS }, images: 1, guessed: true }];
}

function readImageUsage({ tool_usage }: Fields, reading: Reading): void {
  const usage = openAiUsage(fieldsOf(tool_usage).image_gen);
  if (!usage) return;
  const images = reading.otherUsage.reduce((sum, work) => sum + (work.images ?? 0), 0);
  reading.otherUsage = [...reading.otherUsage.filter((work) => !work.images), { model: undefined, usage, images }];
}

/** Ids that the request brought along are left out: compaction repeats its input, and a repeat must not make an owner. */
function noteItem(item: Fields, reading: Reading, request: Fields): void {
  if (typeof item.container_id === "string") reading.ids.add(item.container_id);
  const isKept = request.store !== false || item.type === "mcp_approval_request";
  if (!isKept || typeof item.id !== "string") return;
  if (!listOf(request.input).some((given) => fieldsOf(given).id === item.id)) reading.ids.add(item.id);
}

const LAST_EVENTS = new Set<unknown>(["response.completed", "response.incomplete", "response.failed"]);

export const responses: Endpoint = {
  operation: "responses",
  callType: "aresponses",
  check({ background }) {
    if (background) throw invalid("background", "is not supported: the answer would come before its usage is known");
  },
  references: itemReferences,
  moreTools: toolsInInput,
  demand: (payload, deployment) => textDemand(payload, deployment, ["max_output_tokens"]),
  read,
  events: {
    notable: /"response\.(?:created|completed|incomplete|failed|output_item\.done)"/,
    text: /"delta":\s*"/g,
    read(event, reading, request) {
      if (event.response) read(fieldsOf(event.response), reading, request);
      if (event.item) {
        noteItem(fieldsOf(event.item), reading, request);
        reading.otherUsage.push(...toolWork(fieldsOf(event.item)));
      }
      if (LAST_EVENTS.has(event.type)) reading.ended = reading.whole = reading.usageIsFinal = true;
      if (event.type === "response.failed") reading.failed = true;
      return false;
    },
  },
};

export const compaction: Endpoint = { ...responses, operation: "responses/compact", callType: "acompact_responses" };
