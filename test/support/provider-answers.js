// What the mock provider says on each route: `{ body }`, or `{ events }` for a stream.
import { randomUUID } from "node:crypto";

export const TEXT = "Grüße from the mock provider, with 世界 and 🌍 in eleven words.";

const ROUTES = [
  ["/chat/completions", chatAnswer],
  ["/completions", completionAnswer],
  ["/responses", responsesAnswer],
  ["/responses/compact", responsesAnswer],
  ["/messages", messagesAnswer],
  ["/messages/count_tokens", () => ({ body: { input_tokens: 10 } })],
  ["/embeddings", embeddingsAnswer],
  ["/moderations", ({ model }) => ({ body: { id: id("modr-"), model, results: [{ flagged: false }] } })],
  ["/images/generations", imagesAnswer],
  ["/images/edits", imagesAnswer],
  ["/images/variations", imagesAnswer],
  ["/audio/speech", () => ({ type: "audio/mpeg", body: Buffer.from([0xff, 0xfb, 0x90, 0x00, 0x0a, 0x0a]) })],
  ["/audio/transcriptions", transcriptionAnswer],
  ["/audio/translations", transcriptionAnswer],
];

export async function answerTo(seen, plan) {
  const route = ROUTES.find(([path]) => seen.path.split("?")[0].endsWith(path));
  if (!route) return { status: 404, body: { error: { message: "The provider has no such route." } } };
  const request = seen.body ?? Object.fromEntries(await formOf(seen));
  const cap = request.max_completion_tokens ?? request.max_output_tokens ?? request.max_tokens ?? 100;
  const text = plan.text ?? TEXT;
  return route[1](request, {
    text,
    words: text.split(/(?<= )/),
    tool: plan.tool && { name: plan.tool.name, input: plan.tool.input, json: JSON.stringify(plan.tool.input) },
    output: Math.min(cap, 100),
    usage: (usual) => (plan.usage === undefined ? usual : (plan.usage ?? undefined)),
  });
}

export function formOf({ bytes, headers }) {
  return new Response(bytes, { headers: { "content-type": headers["content-type"] } }).formData();
}

const id = (prefix) => prefix + randomUUID().replaceAll("-", "");
const data = (value) => `data: ${JSON.stringify(value)}\n\n`;
const named = (value) => `event: ${value.type}\n${data(value)}`;
const halves = (text) => [text.slice(0, text.length / 2), text.slice(text.length / 2)];
const chatUsage = (output) => ({ prompt_tokens: 10, completion_tokens: output, total_tokens: 10 + output });

function chunks(request, head, choices, usage) {
  const asked = request.stream_options?.include_usage === true;
  return {
    events: [
      ...choices.map((choice) => data({ ...head, choices: [{ index: 0, ...choice }], ...(asked && { usage: null }) })),
      ...(asked && usage ? [data({ ...head, choices: [], usage })] : []),
      "data: [DONE]\n\n",
    ],
  };
}

function chatAnswer(request, { text, words, tool, output, usage }) {
  const head = { id: id("chatcmpl-"), object: "chat.completion", created: 1, model: request.model };
  const call = tool && { id: id("call_"), type: "function", function: { name: tool.name, arguments: tool.json } };
  const finish_reason = tool ? "tool_calls" : "stop";
  if (!request.stream) {
    const message = { role: "assistant", content: tool ? null : text, tool_calls: call && [call] };
    return { body: { ...head, choices: [{ index: 0, message, finish_reason }], usage: usage(chatUsage(output)) } };
  }
  const deltas = tool
    ? [
        { tool_calls: [{ index: 0, ...call, function: { name: tool.name, arguments: "" } }] },
        ...halves(tool.json).map((part) => ({ tool_calls: [{ index: 0, function: { arguments: part } }] })),
      ]
    : words.map((content) => ({ content }));
  deltas[0].role = "assistant";
  const choices = [...deltas.map((delta) => ({ delta, finish_reason: null })), { delta: {}, finish_reason }];
  return chunks(request, { ...head, object: "chat.completion.chunk" }, choices, usage(chatUsage(output)));
}

function completionAnswer(request, { text, words, output, usage }) {
  const head = { id: id("cmpl-"), object: "text_completion", created: 1, model: request.model };
  if (!request.stream) {
    return { body: { ...head, choices: [{ index: 0, text, finish_reason: "stop" }], usage: usage(chatUsage(output)) } };
  }
  const choices = [...words.map((word) => ({ text: word, finish_reason: null })), { text: "", finish_reason: "stop" }];
  return chunks(request, head, choices, usage(chatUsage(output)));
}

function responsesAnswer(request, { text, words, tool, output, usage }) {
  const part = { type: "output_text", text, annotations: [] };
  const item = tool
    ? { id: id("fc_"), type: "function_call", call_id: id("call_"), name: tool.name, arguments: tool.json }
    : { id: id("msg_"), type: "message", role: "assistant", content: [part] };
  const done = { ...item, status: "completed" };
  const head = { id: id("resp_"), object: "response", created_at: 1, model: request.model, error: null };
  const used = usage({ input_tokens: 10, output_tokens: output, total_tokens: 10 + output });
  const response = { ...head, status: "completed", output: [done], usage: used };
  if (!request.stream) return { body: response };
  const at = { item_id: item.id, output_index: 0 };
  const inner = tool
    ? halves(tool.json).map((delta) => ({ type: "response.function_call_arguments.delta", ...at, delta }))
    : [
        { type: "response.content_part.added", ...at, content_index: 0, part: { ...part, text: "" } },
        ...words.map((delta) => ({ type: "response.output_text.delta", ...at, content_index: 0, delta })),
        { type: "response.output_text.done", ...at, content_index: 0, text },
      ];
  const events = [
    { type: "response.created", response: { ...head, status: "in_progress", output: [], usage: null } },
    {
      type: "response.output_item.added",
      output_index: 0,
      item: { ...item, ...(tool ? { arguments: "" } : { content: [] }) },
    },
    ...inner,
    { type: "response.output_item.done", output_index: 0, item: done },
    { type: "response.completed", response },
  ];
  return { events: events.map((event, sequence_number) => named({ ...event, sequence_number })) };
}

function messagesAnswer(request, { text, words, tool, output, usage }) {
  const block = tool
    ? { type: "tool_use", id: id("toolu_"), name: tool.name, input: tool.input }
    : { type: "text", text };
  const head = { id: id("msg_"), type: "message", role: "assistant", model: request.model };
  const ending = { stop_reason: tool ? "tool_use" : "end_turn", stop_sequence: null };
  const used = usage({ input_tokens: 10, output_tokens: output });
  if (!request.stream) return { body: { ...head, content: [block], ...ending, usage: used } };
  const deltas = tool
    ? halves(tool.json).map((partial_json) => ({ type: "input_json_delta", partial_json }))
    : words.map((word) => ({ type: "text_delta", text: word }));
  const { output_tokens, iterations, server_tool_use, ...input } = used ?? {};
  const events = [
    { type: "message_start", message: { ...head, content: [], usage: used && { ...input, output_tokens: 1 } } },
    { type: "content_block_start", index: 0, content_block: { ...block, ...(tool ? { input: {} } : { text: "" }) } },
    ...deltas.map((delta) => ({ type: "content_block_delta", index: 0, delta })),
    { type: "content_block_stop", index: 0 },
    {
      type: "message_delta",
      delta: ending,
      usage: used && { input_tokens: null, output_tokens, iterations, server_tool_use },
    },
    { type: "message_stop" },
  ];
  return { events: events.map(named) };
}

function embeddingsAnswer(request, { usage }) {
  const vector = [0.25, -0.5, 1];
  const embedding =
    request.encoding_format === "base64" ? Buffer.from(Float32Array.from(vector).buffer).toString("base64") : vector;
  const items = [request.input].flat().map((_, index) => ({ object: "embedding", index, embedding }));
  return {
    body: { object: "list", model: request.model, data: items, usage: usage({ prompt_tokens: 10, total_tokens: 10 }) },
  };
}

function imagesAnswer(request, { usage }) {
  const images = Array.from({ length: Number(request.n ?? 1) }, () => ({ b64_json: "aW1hZ2U=" }));
  if (String(request.stream) !== "true") return { body: { created: 1, data: images, usage: usage(undefined) } };
  const events = [
    { type: "image_generation.partial_image", b64_json: "aW0=", partial_image_index: 0 },
    ...images.map((image) => ({ type: "image_generation.completed", ...image, usage: usage(undefined) })),
  ];
  return { events: events.map(named) };
}

function transcriptionAnswer(request, { text, words, usage }) {
  const used = usage({ type: "duration", seconds: 30 });
  if (request.response_format === "text") return { type: "text/plain", body: text };
  if (request.stream !== "true") return { body: { text, usage: used } };
  const deltas = words.map((delta) => ({ type: "transcript.text.delta", delta }));
  return {
    events: [...[...deltas, { type: "transcript.text.done", text, usage: used }].map(data), "data: [DONE]\n\n"],
  };
}
