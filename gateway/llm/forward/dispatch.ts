import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import { addressOf, credentialHeader, type Deployment } from "../../models/deployment.js";
import { fieldsOf, type Fields } from "../fields.js";
import type { Call } from "../request/call.js";
import type { Dispatch } from "./upstream.js";

/** No other header of the caller's goes to a provider: not a key, a cookie, a project or a workspace. */
const OPENAI_HEADERS = ["openai-beta", "x-codex-turn-state"];
const ANTHROPIC_HEADERS = ["anthropic-version", "anthropic-beta"];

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

export function dispatchOf(call: Call, deployment: Deployment, request: IncomingMessage): Dispatch {
  const { endpoint, payload } = call;
  const changes: Fields = { model: deployment.model };
  if (!endpoint.anthropic) changes.fallbacks = undefined;
  if (addsUsageOption(call, deployment)) {
    changes.stream_options = { ...fieldsOf(payload.fields.stream_options), include_usage: true };
  }
  const beta = endpoint.anthropic === true && /[?&]beta=true(&|$)/.test(request.url ?? "");
  return {
    url: addressOf(deployment, endpoint.operation, beta),
    headers: {
      "user-agent": "regogate",
      ...(endpoint.anthropic && { "anthropic-version": "2023-06-01" }),
      ...picked(request.headers, endpoint.anthropic ? ANTHROPIC_HEADERS : OPENAI_HEADERS),
      ...credentialHeader(deployment, endpoint.operation),
      ...deployment.headers,
      "content-type": payload.contentType,
    },
    body: payload.encode(changes),
  };
}

function addsUsageOption(call: Call, deployment: Deployment): boolean {
  return call.stream && hidesUsage(call) && !deployment.provider.rejectsUsageOption;
}

/** A client that did not ask for a usage chunk may break on one, as it has no choices. */
export function hidesUsage({ endpoint, payload }: Call): boolean {
  return endpoint.usageOnRequest === true && fieldsOf(payload.fields.stream_options).include_usage !== true;
}

export function answerHeaders(headers: IncomingHttpHeaders, deployment: Deployment): Record<string, string> {
  const passed = picked(headers, ANSWER_HEADERS);
  const theirId = headers["x-request-id"];
  if (typeof theirId === "string") passed["llm_provider-x-request-id"] = theirId;
  passed["x-litellm-model-id"] = encodeURI(deployment.id.toWellFormed());
  return passed;
}

function picked(headers: IncomingHttpHeaders, names: string[]): Record<string, string> {
  const result: Record<string, string> = {};
  for (const name of names) {
    const value = headers[name];
    if (typeof value === "string") result[name] = value;
  }
  return result;
}
