import { fieldsOf, listOf, textOf, type Fields } from "../fields.js";
import { openAiUsage } from "../pricing/usage.js";
import { invalid } from "../request/payload.js";
import { itemReferences } from "../request/references.js";
import { textDemand, type Endpoint, type Reading } from "./endpoint.js";

function read(response: Fields, reading: Reading, request: Fields): void {
  const output = listOf(response.output).map(fieldsOf);
  const uses = (type: string): number => output.filter((item) => item.type === type).length;
  const usage = openAiUsage(response.usage);
  if (usage) reading.usage = { ...usage, webSearches: uses("web_search_call"), fileSearches: uses("file_search_call") };
  reading.model = textOf(response.model);
  reading.serviceTier = textOf(response.service_tier);
  if (request.store !== false && typeof response.id === "string") reading.ids.add(response.id);
  for (const item of output) noteItem(item, reading, request);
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
  demand: (payload, deployment) => textDemand(payload, deployment, ["max_output_tokens"]),
  read,
  events: {
    notable: /"response\.(?:created|completed|incomplete|failed|output_item\.done)"/,
    text: /"delta":\s*"/g,
    read(event, reading, request) {
      if (event.response) read(fieldsOf(event.response), reading, request);
      if (event.item) noteItem(fieldsOf(event.item), reading, request);
      if (LAST_EVENTS.has(event.type)) reading.ended = reading.whole = reading.usageIsFinal = true;
      if (event.type === "response.failed") reading.failed = true;
      return false;
    },
  },
};

export const compaction: Endpoint = { ...responses, operation: "responses/compact", callType: "acompact_responses" };
