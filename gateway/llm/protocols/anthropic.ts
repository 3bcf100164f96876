import { countOf, fieldsOf, listOf, textOf, type Fields } from "../fields.js";
import { anthropicUsage, NO_USAGE } from "../pricing/usage.js";
import { referencesIn } from "../request/references.js";
import { toolsInMessages } from "../request/tools.js";
import { textDemand, type Endpoint, type Reading } from "./endpoint.js";

function read(message: Fields, reading: Reading, request: Fields): void {
  reading.model = textOf(message.model);
  readUsage(message.usage, reading);
  noteIds({ container: message.container, content: message.content }, reading);
  // Only these features can name a message again, so other calls are spared the record.
  if ((request.thread ?? request.diagnostics) && typeof message.id === "string") reading.ids.add(message.id);
}

function noteIds(part: Fields, reading: Reading): void {
  for (const { id } of referencesIn(part)) reading.ids.add(id);
}

/**
 * The top-level counts are those of the `message` iterations of the model that answered. Compaction, advisors and
 * attempts before a fallback are billed too, and appear only in `iterations`.
 */
function readUsage(reported: unknown, reading: Reading): void {
  reading.usage = anthropicUsage(reported, reading.usage);
  const iterations = listOf(fieldsOf(reported).iterations).map(fieldsOf);
  if (iterations.length === 0) return;
  const fallback = iterations.findLast(({ type }) => type === "fallback_message");
  reading.model = textOf(fallback?.model) ?? reading.model;
  const counted = ({ type, model }: Fields): boolean =>
    (type === "message" || type === "fallback_message") && (!fallback || model === fallback.model);
  reading.otherUsage = iterations
    .filter((iteration) => !counted(iteration))
    .map((iteration) => ({ model: textOf(iteration.model), usage: anthropicUsage(iteration, undefined) ?? NO_USAGE }));
}

export const messages: Endpoint = {
  operation: "messages",
  callType: "anthropic_messages",
  anthropic: true,
  moreTools: toolsInMessages,
  demand(payload, deployment) {
    const demand = textDemand(payload, deployment, ["max_tokens"]);
    const ownCaps = listOf(payload.fields.fallbacks).map((fallback) => countOf(fieldsOf(fallback).max_tokens));
    return { ...demand, output: Math.max(demand.output, ...ownCaps) };
  },
  read,
  events: {
    notable: /"message_(?:start|delta|stop)"|"file_id":/,
    text: /"(?:text|partial_json|thinking)":\s*"/g,
    read(event, reading, request) {
      if (event.type === "message_start") read(fieldsOf(event.message), reading, request);
      if (event.type === "content_block_start") noteIds({ content: event.content_block }, reading);
      if (event.type === "message_delta") {
        readUsage(event.usage, reading);
        noteIds({ container: fieldsOf(event.delta).container }, reading);
        reading.usageIsFinal = Boolean(event.usage);
      }
      if (event.type === "message_stop") reading.ended = reading.whole = true;
      return false;
    },
  },
};

export const countTokens: Endpoint = {
  operation: "messages/count_tokens",
  callType: "count_tokens",
  anthropic: true,
  free: true,
  demand: () => ({ input: 0, output: 0 }),
  read: () => undefined,
};
