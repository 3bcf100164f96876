// Good requests for every kind of call, for the fuzzer to spoil.
import { chat } from "../support/provider.js";

const IMAGE = `data:image/png;base64,${"A".repeat(1100)}`;
const TOOL = { name: "look", parameters: { type: "object" } };
const parts = (...content) => [{ role: "user", content }];

export const JSON_CALLS = Object.entries({
  "chat/completions": chat("m1", {
    messages: parts({ type: "text", text: "Hi" }, { type: "image_url", image_url: { url: IMAGE } }),
    tools: [{ type: "function", function: TOOL }],
    fallbacks: ["m2"],
    user: "customer",
  }),
  completions: { model: "m1", prompt: ["Hi"], max_tokens: 10, n: 2 },
  responses: { model: "m1", input: parts({ type: "input_text", text: "Hi" }), tools: [{ type: "function", ...TOOL }] },
  messages: chat("claude", { system: [{ type: "text", text: "Be brief." }], metadata: { user_id: "customer" } }),
  "messages/count_tokens": chat("claude"),
  "responses/compact": { model: "m1", input: "Hi" },
  embeddings: { model: "m1", input: ["Hi", "there"] },
  moderations: { model: "m1", input: "Hi" },
  "images/generations": { model: "m1", prompt: "A cat", n: 1, size: "1024x1024", quality: "high" },
  "audio/speech": { model: "m1", input: "Hi", voice: "alloy" },
});

/** Fields that the gateway reads, in a request or in an answer. */
export const FIELDS = `model models fallbacks stream stream_options stream_format max_tokens max_completion_tokens
  max_output_tokens n best_of tools tool_choice service_tier user metadata previous_response_id conversation container
  prompt file_id store background size quality type id usage error choices delta response message iterations seconds
  prompt_tokens completion_tokens input_tokens output_tokens prompt_tokens_details cache_read_input_tokens
  cache_creation server_tool_use output data`.split(/\s+/);

export const UPLOADS = ["audio/transcriptions", "audio/translations", "images/edits", "images/variations"];
export const FORM_TYPE = "multipart/form-data; boundary=edge";

export function form(fields) {
  const part = (disposition, content) =>
    `--edge\r\nContent-Disposition: form-data; ${disposition}\r\n\r\n${content}\r\n`;
  const texts = Object.entries(fields).map(([name, value]) =>
    part(`name="${name}"`, JSON.stringify(value).replace(/^"|"$/g, "")),
  );
  return `${texts.join("")}${part('name="file"; filename="a.wav"\r\nContent-Type: audio/wav', "RIFF")}--edge--\r\n`;
}
