import type { IncomingHttpHeaders } from "node:http";
import type { Deployment } from "../models/deployment.js";

/** The provider's other headers describe the gateway's account with it, and are not the caller's business. */
const ANSWER_HEADERS = [
  "content-type",
  "retry-after",
  "retry-after-ms",
  "x-should-retry",
  "request-id",
  "openai-model",
  "x-codex-turn-state",
  "x-reasoning-included",
];

export function answerHeaders(headers: IncomingHttpHeaders, deployment: Deployment): Record<string, string> {
  const passed = pickHeaders(headers, ANSWER_HEADERS);
  const theirId = headers["x-request-id"];
  if (typeof theirId === "string") passed["llm_provider-x-request-id"] = theirId;
  passed["x-litellm-model-id"] = encodeURI(deployment.id.toWellFormed());
  return passed;
}

export function pickHeaders(headers: IncomingHttpHeaders, names: string[]): Record<string, string> {
  const result: Record<string, string> = {};
  for (const name of names) {
    const value = headers[name];
    if (typeof value === "string") result[name] = value;
  }
  return result;
}
