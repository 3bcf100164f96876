/** Stands in for a provider when a model has a `mock_response`, so that the answer is relayed and priced like any other. */
import { randomUUID } from "node:crypto";
import { Readable } from "node:stream";
import type { Operation } from "../../models/providers.js";
import { BYTES_PER_TOKEN, inputTokens } from "../protocols/endpoint.js";
import type { Call } from "../request/call.js";
import type { Exchange } from "./upstream.js";

interface Script {
  id: string;
  model: string;
  created: number;
  text: string;
  words: string[];
  input: number;
  output: number;
}

type Event = Record<string, unknown> & { type: string };

const ANSWERS = new Map<Operation, (script: Script) => { whole: object; events?: string[] }>([
  ["chat/completions", chat],
  ["completions", completion],
  ["responses", response],
  ["messages", message],
  ["messages/count_tokens", ({ input }) => ({ whole: { input_tokens: input } })],
]);

export const MOCKED_OPERATIONS = [...ANSWERS.keys()];

export function mockExchange({ endpoint, model, payload, stream }: Call, text: string): Exchange {
  const answer = ANSWERS.get(endpoint.operation)?.({
    id: randomUUID().replaceAll("-", ""),
    model,
    created: Math.floor(Date.now() / 1000),
    text,
    words: text.split(/(?<=\s)(?=\S)/),
    input: inputTokens(payload),
    output: Math.ceil(Buffer.byteLength(text) / BYTES_PER_TOKEN),
  });
  const events = stream ? answer?.events : undefined;
  const body = Readable.from((events ?? [JSON.stringify(answer?.whole ?? {})]).map((piece) => Buffer.from(piece)));
  const headers = { "content-type": events ? "text/event-stream" : "application/json" };
  return {
    answer: Promise.resolve({ status: 200, headers, body }),
    sent: true,
    fault: undefined,
    cut: () => body.destroy(),
  };
}

const data = (value: object): string => `data: ${JSON.stringify(value)}\n\n`;
const named = (event: Event): string => `event: ${event.type}\n${data(event)}`;

function choices(
  script: Script,
  heads: [object, object],
  whole: object,
  pieces: object[],
): { whole: object; events: string[] } {
  const { model, created, input, output } = script;
  const usage = { prompt_tokens: input, completion_tokens: output, total_tokens: input + output };
  const choice = (content: object, last: boolean): object[] => [
    { index: 0, ...content, logprobs: null, finish_reason: last ? "stop" : null },
  ];
  const head = { ...heads[1], created, model };
  return {
    whole: { ...heads[0], created, model, choices: choice(whole, true), usage },
    events: [
      ...pieces.map((piece, index) => data({ ...head, choices: choice(piece, index === pieces.length - 1) })),
      data({ ...head, choices: [], usage }),
      "data: [DONE]\n\n",
    ],
  };
}

function chat(script: Script): { whole: object; events: string[] } {
  const [id, role] = [`chatcmpl-${script.id}`, "assistant"];
  const deltas = [...script.words.map((content, index) => (index === 0 ? { role, content } : { content })), {}];
  return choices(
    script,
    [
      { id, object: "chat.completion" },
      { id, object: "chat.completion.chunk" },
    ],
    { message: { role, content: script.text, refusal: null } },
    deltas.map((delta) => ({ delta })),
  );
}

function completion(script: Script): { whole: object; events: string[] } {
  const head = { id: `cmpl-${script.id}`, object: "text_completion" };
  const pieces = [...script.words, ""].map((text) => ({ text }));
  return choices(script, [head, head], { text: script.text }, pieces);
}

function response({ id, model, created, text, words, input, output }: Script): { whole: object; events: string[] } {
  const part = { type: "output_text", text, annotations: [] };
  const item = { id: `msg_${id}`, type: "message", role: "assistant", status: "completed", content: [part] };
  const head = { id: `resp_${id}`, object: "response", created_at: created, model, error: null };
  const usage = {
    input_tokens: input,
    input_tokens_details: { cached_tokens: 0 },
    output_tokens: output,
    output_tokens_details: { reasoning_tokens: 0 },
    total_tokens: input + output,
  };
  const whole = { ...head, status: "completed", output: [item], usage };
  const at = { item_id: item.id, output_index: 0, content_index: 0 };
  const events: Event[] = [
    { type: "response.created", response: { ...head, status: "in_progress", output: [], usage: null } },
    { type: "response.output_item.added", output_index: 0, item: { ...item, status: "in_progress", content: [] } },
    { type: "response.content_part.added", ...at, part: { ...part, text: "" } },
    ...words.map((delta) => ({ type: "response.output_text.delta", ...at, delta })),
    { type: "response.output_text.done", ...at, text },
    { type: "response.content_part.done", ...at, part },
    { type: "response.output_item.done", output_index: 0, item },
    { type: "response.completed", response: whole },
  ];
  return { whole, events: events.map((event, sequence_number) => named({ ...event, sequence_number })) };
}

function message({ id, model, text, words, input, output }: Script): { whole: object; events: string[] } {
  const head = { id: `msg_${id}`, type: "message", role: "assistant", model, stop_reason: null, stop_sequence: null };
  const usage = { input_tokens: input, output_tokens: output };
  const events: Event[] = [
    { type: "message_start", message: { ...head, content: [], usage: { ...usage, output_tokens: 0 } } },
    { type: "content_block_start", index: 0, content_block: { type: "text", text: "" } },
    ...words.map((word) => ({ type: "content_block_delta", index: 0, delta: { type: "text_delta", text: word } })),
    { type: "content_block_stop", index: 0 },
    { type: "message_delta", delta: { stop_reason: "end_turn", stop_sequence: null }, usage },
    { type: "message_stop" },
  ];
  return {
    whole: { ...head, content: [{ type: "text", text }], stop_reason: "end_turn", usage },
    events: events.map(named),
  };
}
