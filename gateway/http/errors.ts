import type { IncomingMessage, ServerResponse } from "node:http";
import { StandingError } from "../../shared/caller.js";
import { isShed } from "../../shared/capacity.js";
import { badRequest, RegogateError } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import { jsonReply, send } from "./reply.js";
import { factsOf } from "./request-facts.js";
import { requestId } from "./request.js";
import { logShed } from "./shed-log.js";

/** Turns anything thrown into an error fit for the caller, and logs those that are our fault or the database's. */
export function asRegogateError(error: unknown, request: IncomingMessage, log: Log): RegogateError {
  const facts = factsOf(request);
  facts.error = presentable(error, requestId(request), log);
  facts.caller = error instanceof StandingError ? error.caller : (facts.trail.caller ?? facts.caller);
  if (isShed(error)) logShed(facts.error, facts.caller, log);
  facts.trail.conclude(facts.error);
  return facts.error;
}

function presentable(error: unknown, request_id: string, log: Log): RegogateError {
  if (error instanceof RegogateError) {
    if (error.type === "unavailable" && !isShed(error))
      log.warn({ request_id, cause: trace(error.cause ?? error).code }, error.message);
    return error;
  }
  if (error instanceof URIError) return badRequest("The path is not validly encoded.");
  log.error({ request_id, ...trace(error) }, "A request failed unexpectedly.");
  return new RegogateError("internal_error", "The gateway failed. Its log has the cause, under this request's id.");
}

/** A foreign error's message may quote a key or a prompt, so only its kind and its place are logged. */
function trace(error: unknown): { code: string; stack?: string[] } {
  if (!(error instanceof Error)) return { code: typeof error };
  const code = "code" in error && typeof error.code === "string" ? error.code : error.name;
  const frames = (error.stack ?? "").replace(error.message, "").split("\n");
  return { code, stack: frames.filter((line) => line.startsWith("    at ")).map((line) => line.trim()) };
}

/** An error in OpenAI's shape. */
export function errorFields(error: RegogateError, request_id: string): Record<string, unknown> {
  const { message, type, param, status, reasons } = error;
  return { message, type, param, code: String(status), reasons, request_id };
}

export function sendError(response: ServerResponse, error: RegogateError): void {
  const { status, headers } = error;
  const body = { error: errorFields(error, requestId(response.req)) };
  send(response, jsonReply(body, status, status === 401 ? { "www-authenticate": "Bearer", ...headers } : headers));
}
