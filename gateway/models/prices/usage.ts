/** What some models are priced by, in place of tokens. */
export type PriceUnit = "image" | "second" | "character";

/** Tokens, in one convention for all providers, and uses of hosted tools. */
export interface TokenUsage {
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

export const NO_USAGE: TokenUsage = {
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
