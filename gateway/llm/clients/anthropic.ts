import type { ServerResponse } from "node:http";
import type { RegogateError } from "../../../shared/errors.js";
import { jsonReply, send } from "../../http/reply.js";
import { requestId } from "../../http/request.js";
import { toolsInMessages } from "../request/tools.js";
import { EVENT_STREAM, type ClientEndpoint } from "./endpoint.js";

const ERROR_TYPES = new Map([
  [400, "invalid_request_error"],
  [401, "authentication_error"],
  [403, "permission_error"],
  [404, "not_found_error"],
  [413, "request_too_large"],
  [429, "rate_limit_error"],
  [504, "timeout_error"],
]);

function envelope({ type, status, message, param, reasons }: RegogateError, request_id: string): object {
  const kind = type === "budget_exceeded" ? type : (ERROR_TYPES.get(status) ?? "api_error");
  return { type: "error", error: { type: kind, message, param, reasons }, request_id };
}

export function sendAnthropicError(response: ServerResponse, error: RegogateError): void {
  const id = requestId(response.req);
  const challenge = error.status === 401 ? { "www-authenticate": "Bearer" } : undefined;
  send(response, jsonReply(envelope(error, id), error.status, { "request-id": id, ...challenge, ...error.headers }));
}

const ANTHROPIC = {
  hasOwnFallbacks: true,
  sendError: sendAnthropicError,
  errorEvent: (error, id) => `event: error\ndata: ${JSON.stringify(envelope(error, id))}\n\n`,
} satisfies Partial<ClientEndpoint>;

export const ANTHROPIC_ENDPOINTS: ClientEndpoint[] = [
  {
    ...ANTHROPIC,
    operation: "messages",
    summary: "Create a message, in Anthropic's protocol",
    callType: "anthropic_messages",
    gives: [EVENT_STREAM],
    moreTools: toolsInMessages,
  },
  {
    ...ANTHROPIC,
    operation: "messages/count_tokens",
    summary: "Count a message's tokens, in Anthropic's protocol",
    callType: "count_tokens",
    gives: [],
  },
];
