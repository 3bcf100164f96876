/** On Node's own server interface: beside one evaluation, a framework would be most of a call's time. */
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { pipeline } from "node:stream/promises";
import { RegogateError } from "../../shared/errors.js";
import { isShortJson, jsonParts } from "../../shared/json-parts.js";
import type { Log } from "../../shared/log.js";
import { Task } from "../../shared/scheduler.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";
import type { SidecarRequest, SidecarResponse, SidecarRoute } from "./route.js";
import type { SidecarRouter } from "./router.js";

const OPA_CODES = new Map([
  [400, "invalid_parameter"],
  [401, "unauthorized"],
  [404, "resource_not_found"],
  [405, "invalid_operation"],
  [413, "invalid_parameter"],
]);

export function createHandler(router: SidecarRouter, token: string | undefined, log: Log): RequestListener {
  const tokenHash = token === undefined ? undefined : hashSecret(token);

  function hasToken({ headers }: IncomingMessage): boolean {
    if (tokenHash === undefined) return true;
    const presented = /^bearer +(.+)$/i.exec(headers.authorization ?? "")?.[1];
    return presented !== undefined && sameHash(hashSecret(presented), tokenHash);
  }

  async function replyTo(
    route: SidecarRoute | undefined,
    call: SidecarRequest,
    response: ServerResponse,
  ): Promise<SidecarResponse> {
    const { request, path } = call;
    if (!route?.open && !hasToken(request)) {
      response.setHeader("www-authenticate", "Bearer");
      return failure(path, 401, "Send the sidecar's token as `Authorization: Bearer <token>`.");
    }
    if (!route) return failure(path, 404, "There is no such route.");
    if (!route.methods.includes(request.method === "HEAD" ? "GET" : (request.method ?? ""))) {
      response.setHeader("allow", route.methods.join(", "));
      return failure(path, 405, `This route takes ${route.methods.join(" or ")}.`);
    }
    try {
      return await route.answer(call);
    } catch (error) {
      if (error instanceof RegogateError) return failure(path, error.status, error.message);
      // A foreign error's message may quote the request, so only its frames are logged.
      const frames =
        error instanceof Error ? error.stack?.split("\n").filter((line) => line.startsWith("    at ")) : [];
      log.error({ request_id: call.requestId, stack: frames }, "A request failed unexpectedly.");
      return failure(path, 500, "The sidecar failed. Its log has the cause.");
    }
  }

  return (request, response) => {
    const { route, path, query } = router(request.url);
    const sent = request.headers["x-request-id"];
    if (sent !== undefined) response.setHeader("x-request-id", sent);
    const requestId = typeof sent === "string" && /^[\w.:-]{1,128}$/.test(sent) ? sent : undefined;
    replyTo(route, { request, path, query, requestId }, response)
      .then((reply) => send(response, reply))
      .catch(() => response.destroy());
  };
}

/** For an answer that is given before the handler has seen the request. */
export function sendFailure(response: ServerResponse, path: string, { status, message }: RegogateError): void {
  send(response, failure(path, status, message));
}

function send(response: ServerResponse, { status, body, type }: SidecarResponse): void {
  if (type === undefined && !isShortJson(body)) {
    response.writeHead(status, { "content-type": "application/json" });
    return void pipeline(jsonParts(body, new Task()), response).catch(() => response.destroy());
  }
  const text = type === undefined ? JSON.stringify(body) : String(body);
  if (status === 503) response.setHeader("retry-after", "1");
  response.writeHead(status, { "content-type": type ?? "application/json", "content-length": Buffer.byteLength(text) });
  response.end(text);
}

/** OPA's clients parse an object. In AuthZEN, and on our own routes, an error is a string. */
function failure(path: string, status: number, message: string): SidecarResponse {
  const isOpa = path === "/" || path.startsWith("/v1/");
  return { status, body: isOpa ? { code: OPA_CODES.get(status) ?? "internal_error", message } : message };
}
