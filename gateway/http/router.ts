import { Router, type ErrorRequestHandler, type Request, type RequestHandler, type Response } from "express";
import { discardBody } from "../../shared/body.js";
import type { Authentication } from "../../shared/caller.js";
import { BoundedQueue, isShed, overloaded } from "../../shared/capacity.js";
import { RegogateError } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import { partyOf } from "../../shared/party.js";
import { OPEN_REQUESTS, shareOf } from "../../shared/request-share.js";
import { setEffectHeaders } from "./effect-headers.js";
import { asRegogateError, sendError } from "./errors.js";
import { readInput } from "./input.js";
import { jsonReply, Reply, send } from "./reply.js";
import { factsOf, type RequestFacts } from "./request-facts.js";
import { unknownParty } from "./request.js";
import { publishedPath, type Declaration, type QueueLimits, type Route, type RouteContext } from "./route.js";

interface RouterServices {
  authenticate: (request: Request, mayBeCached?: boolean) => Promise<Authentication>;
  browser: { assertConsole(request: Request): void };
  /** The error as its caller is told it. */
  advise: (error: RegogateError, facts: RequestFacts) => RegogateError;
  log: Log;
}

/** Every request takes this one path: authenticate and take a place, and only then read and validate the input, run the route and answer. */
export function serveRoutes<Services extends RouterServices>(
  routes: Route<Services>[],
  services: Services,
): [Router, RequestHandler, ErrorRequestHandler] {
  const queues = new Map<QueueLimits | undefined, BoundedQueue>();
  for (const { queue } of routes) if (queue) queues.set(queue, new BoundedQueue(queue.what, queue));
  // Made once, since a stack trace would be much of the cost of a refusal.
  const full = overloaded(OPEN_REQUESTS);

  async function serve(route: Route<Services>, request: Request, response: Response): Promise<void> {
    if (route.fromConsole) services.browser.assertConsole(request);
    const authentication = route.public ? undefined : await services.authenticate(request, route.cachedCaller);
    if (authentication) factsOf(request).caller = authentication.caller;
    const share = shareOf(request);
    const party = authentication ? partyOf(authentication.caller) : unknownParty(request);
    if (!route.probe && !share.enter(party, route.public)) throw full;
    const schema = route.takes ? undefined : route.input;
    // A route's declaration gives its handler these two types.
    const context = { request, response, services, ...authentication } as RouteContext<Services>;
    let [input, result]: unknown[] = [];
    try {
      input = schema && (await readInput(route, schema, request));
      const handle = (): unknown => route.handle(input as never, context);
      result = await (queues.get(route.queue)?.run(async () => handle(), party, share) ?? handle());
    } catch (error) {
      // A revoked credential must hear that, not what was wrong with its input, and must leave the cache.
      const isInDoubt = input === undefined || (error instanceof RegogateError && error.type === "auth_error");
      if (schema && isInDoubt && !isShed(error) && authentication?.fresh === false)
        await services.authenticate(request);
      throw error;
    }
    factsOf(request).trail.conclude();
    if (result === undefined) return;
    setEffectHeaders(response);
    send(response, result instanceof Reply ? (result as Reply) : jsonReply(result), route.status);
  }

  function fail(thrown: unknown, response: Response, format = sendError): void {
    const error = asRegogateError(thrown, response.req, services.log);
    if (response.headersSent) return void response.destroy();
    discardBody(response.req);
    setEffectHeaders(response);
    format(response, services.advise(error, factsOf(response.req)));
  }

  const router = Router();
  for (const route of routes) {
    const handler = (request: Request, response: Response): void => {
      // Express names no route for a mounted path, and the request's log line needs one.
      if (route.subtree) request.route = { path: route.path };
      serve(route, request, response).catch((error: unknown) => fail(error, response, route.sendError));
    };
    router[route.subtree ? "use" : route.method](route.path, handler);
    if (!route.subtree) continue;
    // Such a route answers for itself where Express can't decode its parameters. It then gets none.
    const undecoded: ErrorRequestHandler = (error, request, response, next) =>
      error instanceof URIError ? handler(request, response) : next(error);
    router.use(route.path.replace(/\/:.*/, ""), undecoded);
  }
  return [
    router,
    (request, response) => fail(noSuchRoute(routes, request), response),
    (error: unknown, _request, response, _next) => fail(error, response),
  ];
}

/** The path is not repeated, since it may hold a key. */
function noSuchRoute(routes: Declaration[], request: Request): RegogateError {
  const methods = routes.flatMap(({ path, method }) =>
    publishedPath(path) === request.path ? method.toUpperCase() : [],
  );
  const hint = methods.length > 0 ? ` This path takes ${methods.join(" or ")}, not ${request.method}.` : "";
  return new RegogateError("not_found_error", `There is no such route.${hint}`);
}
