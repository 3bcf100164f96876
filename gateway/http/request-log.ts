import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import type { Log } from "../../shared/log.js";
import { factsOf, type RequestFacts } from "./request-facts.js";
import { requestId } from "./request.js";
import { publishedPath } from "./route.js";

/** A request that has ended. Nothing here is the caller's own text: a path or a query may hold a key. */
export interface FinishedRequest {
  request_id: string;
  method: string;
  /** The pattern of the route that took it. */
  route: string;
  status: number;
  seconds: number;
  facts: RequestFacts;
}

/** As nginx has it: the client left before any answer. */
const CLIENT_LEFT = 499;

/** These come by the thousand, and the ledger has a row for each call, so their successes are logged only at `debug`. */
const ROUTINE = /^\/(v1\/|health\/|metrics$|ui\/)/;

const patterns = new Map<string, string>();

export function logRequests(
  app: RequestListener,
  log: Log,
  onFinished: (request: FinishedRequest) => void,
): RequestListener {
  return (request, response) => {
    const start = performance.now();
    response.once("close", () => {
      const { method = "" } = request;
      const [route, status] = [patternOf(request), response.headersSent ? response.statusCode : CLIENT_LEFT];
      const ms = performance.now() - start;
      const request_id = requestId(request);
      onFinished({ request_id, method, route, status, seconds: ms / 1000, facts: factsOf(request) });
      const line = { request_id, method, route, status, duration_ms: Math.round(ms * 10) / 10 };
      log[levelOf(route, status)](Object.assign(line, loggedFacts(response)), "Request");
    });
    app(request, response);
  };
}

/** The cause of a 503 has a line of its own, and a process that sheds load has no time for a second. */
function levelOf(route: string, status: number): "debug" | "info" {
  return status === 503 || (status < 400 && ROUTINE.test(route)) ? "debug" : "info";
}

/** Express leaves the route that it chose on the request. */
function patternOf({ route }: IncomingMessage & { route?: { path?: unknown } }): string {
  const path = route?.path;
  if (typeof path !== "string") return "unmatched";
  let pattern = patterns.get(path);
  if (pattern === undefined) patterns.set(path, (pattern = publishedPath(path)));
  return pattern;
}

function loggedFacts(response: ServerResponse): object {
  const { caller } = factsOf(response.req);
  return {
    principal: caller?.principal.type,
    key_id: caller?.key?.id,
    user_id: caller?.user?.id,
    team_id: caller?.team?.id,
    organization_id: caller?.organization?.id,
    cut: response.writableEnded ? undefined : true,
  };
}
