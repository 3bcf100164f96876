import type { ServerResponse } from "node:http";
import type { RegogateError } from "../../shared/errors.js";
import { sendError } from "../http/errors.js";
import { jsonReply, send } from "../http/reply.js";
import { requestId } from "../http/request.js";
import type { Endpoint } from "./protocols/endpoint.js";

const ANTHROPIC_TYPES = new Map([
  [400, "invalid_request_error"],
  [401, "authentication_error"],
  [403, "permission_error"],
  [404, "not_found_error"],
  [413, "request_too_large"],
  [429, "rate_limit_error"],
  [504, "timeout_error"],
]);

function anthropicEnvelope({ type, status, message, param, reasons }: RegogateError, request_id: string): object {
  const kind = type === "budget_exceeded" ? type : (ANTHROPIC_TYPES.get(status) ?? "api_error");
  return { type: "error", error: { type: kind, message, param, reasons }, request_id };
}

export function sendFailure(response: ServerResponse, error: RegogateError, anthropic: boolean): void {
  if (!anthropic) return sendError(response, error);
  const id = requestId(response.req);
  const challenge = error.status === 401 ? { "www-authenticate": "Bearer" } : undefined;
  send(
    response,
    jsonReply(anthropicEnvelope(error, id), error.status, { "request-id": id, ...challenge, ...error.headers }),
  );
}

/** The SDKs take a stream that just ends for a whole answer. Each raises an error on an event of its own shape. */
export function errorEvent(endpoint: Endpoint, error: RegogateError, request_id: string): string {
  if (endpoint.anthropic) return `event: error\ndata: ${JSON.stringify(anthropicEnvelope(error, request_id))}\n\n`;
  const { message, type, param, reasons } = error;
  const inner = { message, type, param, code: String(error.status), reasons, request_id };
  if (endpoint.usageOnRequest) return `data: ${JSON.stringify({ error: inner })}\n\n`;
  const event = { type: "error", sequence_number: 0, code: inner.code, message, param, error: inner };
  return `event: error\ndata: ${JSON.stringify(event)}\n\n`;
}
