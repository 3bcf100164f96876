import type { Deployment } from "../../models/deployment.js";
import { countOf } from "../fields.js";
import type { Payload } from "../request/payload.js";

/** The most that a call is likely to use. */
export interface UsageEstimate {
  input: number;
  output: number;
  /** The request itself limits the output. */
  capped?: boolean;
  /** In the protocol's `unit`. */
  units?: number;
}

export const BYTES_PER_TOKEN = 4;
export const DEFAULT_OUTPUT_TOKENS = 4096;

/** Media costs far fewer tokens than its bytes would as text: about a thousand for an image, more for a long file. */
export function inputTokens({ textBytes, mediaBytes }: Payload): number {
  return Math.ceil(mediaBytes.reduce((sum, size) => sum + Math.max(1000, size / 500), textBytes / BYTES_PER_TOKEN));
}

/** The output cap is the request's largest, else the model's, else a default, for each of `choices`. */
export function textEstimate(
  payload: Payload,
  deployment: Deployment,
  capFields: string[],
  choices = 1,
): UsageEstimate {
  // Some servers take a cap of zero for none.
  const caps = capFields.map((name) => countOf(payload.fields[name])).filter((cap) => cap > 0);
  const cap = caps.length > 0 ? Math.max(...caps) : (deployment.maxOutputTokens ?? DEFAULT_OUTPUT_TOKENS);
  return { input: inputTokens(payload), output: countOf(cap * choices), capped: caps.length > 0 };
}
