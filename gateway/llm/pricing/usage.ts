import { countOf, fieldsOf, isFields, type Fields } from "../fields.js";

/** What some models are priced by, in place of tokens. */
export type Unit = "image" | "second" | "character";

/** Tokens, in one convention for all providers, and uses of hosted tools. */
export interface Usage {
  /** All input: the cached, cache-write, audio and image tokens are part of it. */
  input: number;
  cacheRead: number;
  cacheWrite: number;
  /** The part of `cacheWrite` that is kept for an hour. */
  cacheWriteHour: number;
  inputAudio: number;
  inputImage: number;
  /** All output: the reasoning, audio and image tokens are part of it. */
  output: number;
  reasoning: number;
  outputAudio: number;
  outputImage: number;
  webSearches: number;
  fileSearches: number;
  /** What the provider says that the whole call cost, in nano-dollars, or zero. */
  statedCost: number;
}

export const NO_USAGE: Usage = {
  input: 0,
  cacheRead: 0,
  cacheWrite: 0,
  cacheWriteHour: 0,
  inputAudio: 0,
  inputImage: 0,
  output: 0,
  reasoning: 0,
  outputAudio: 0,
  outputImage: 0,
  webSearches: 0,
  fileSearches: 0,
  statedCost: 0,
};

/** Reads both of OpenAI's spellings. Usage that counts nothing is no report: some servers send zeros for "unknown". */
export function openAiUsage(usage: unknown): Usage | undefined {
  if (!isFields(usage)) return undefined;
  const total = countOf(usage.total_tokens);
  const stated = countOf(usage.completion_tokens ?? usage.output_tokens);
  const input = countOf(usage.prompt_tokens ?? usage.input_tokens ?? total - stated);
  // xAI and Gemini count reasoning only in the total.
  const output = Math.max(stated, total - input);
  if (input + output === 0) return undefined;
  const inputs = fieldsOf(usage.prompt_tokens_details ?? usage.input_tokens_details ?? usage.input_token_details);
  const outputs = fieldsOf(usage.completion_tokens_details ?? usage.output_tokens_details);
  return {
    ...NO_USAGE,
    input,
    cacheRead: countOf(inputs.cached_tokens ?? usage.prompt_cache_hit_tokens),
    cacheWrite: countOf(inputs.cache_write_tokens),
    inputAudio: countOf(inputs.audio_tokens),
    inputImage: countOf(inputs.image_tokens),
    output,
    reasoning: countOf(outputs.reasoning_tokens ?? output - stated),
    outputAudio: countOf(outputs.audio_tokens),
    outputImage: countOf(outputs.image_tokens),
    statedCost: statedCost(usage),
  };
}

/** With a key that the operator brought, OpenRouter's `cost` is only its fee, and the model's maker bills the rest. */
function statedCost({ cost, is_byok, cost_details }: Fields): number {
  if (typeof cost !== "number") return 0;
  const rest = is_byok === true ? fieldsOf(cost_details).upstream_inference_cost : 0;
  return typeof rest === "number" ? Math.max(0, (cost + rest) * 1e9) : 0;
}

/** Anthropic's `input_tokens` leaves the cache out. A stream's later report replaces each count that it gives. */
export function anthropicUsage(usage: unknown, before: Usage | undefined): Usage | undefined {
  if (!isFields(usage)) return before;
  const known = before ?? NO_USAGE;
  const cacheRead = countOf(usage.cache_read_input_tokens ?? known.cacheRead);
  const cacheWrite = countOf(usage.cache_creation_input_tokens ?? known.cacheWrite);
  const uncached = countOf(usage.input_tokens ?? known.input - known.cacheRead - known.cacheWrite);
  const [input, output] = [uncached + cacheRead + cacheWrite, countOf(usage.output_tokens ?? known.output)];
  if (input + output === 0) return undefined;
  return {
    ...NO_USAGE,
    input,
    cacheRead,
    cacheWrite,
    cacheWriteHour: countOf(fieldsOf(usage.cache_creation).ephemeral_1h_input_tokens ?? known.cacheWriteHour),
    output,
    reasoning: countOf(fieldsOf(usage.output_tokens_details).thinking_tokens ?? known.reasoning),
    webSearches: countOf(fieldsOf(usage.server_tool_use).web_search_requests ?? known.webSearches),
    statedCost: statedCost(usage),
  };
}
