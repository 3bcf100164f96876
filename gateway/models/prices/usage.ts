/** What some models are priced by, in place of tokens. */
export type PriceUnit = "image" | "second" | "character";

/** Tokens, in one convention for all providers, and uses of hosted tools. */
export const NO_USAGE = {
  /** All input: the cached, cache-write, audio and image tokens are part of it. */
  input: 0,
  cacheRead: 0,
  cacheWrite: 0,
  /** The part of `cacheWrite` that is kept for an hour. */
  cacheWriteHour: 0,
  inputAudio: 0,
  inputImage: 0,
  /** All output: the reasoning, audio and image tokens are part of it. */
  output: 0,
  reasoning: 0,
  outputAudio: 0,
  outputImage: 0,
  webSearches: 0,
  fileSearches: 0,
  /** What the provider says that the whole call cost, in nano-dollars, or zero. */
  statedCost: 0,
};
export type TokenUsage = typeof NO_USAGE;
