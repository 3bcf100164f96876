import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { Router, type Request, type Response } from "express";
import { readBody } from "../../shared/body.js";
import { assertStanding, loadCaller, type Caller } from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import { invalid } from "../../shared/errors.js";
import { sendJson } from "../http/errors.js";
import { fieldName, MAX_BODY_BYTES, parseBody } from "../http/json-body.js";
import { noteCaller } from "../http/request-log.js";
import { callerAddress, requestId } from "../http/request.js";
import { createPerformer } from "./attempts.js";
import { Download, type Route, type Services } from "./route.js";

const STALL_MS = 120_000;

/** Every admin request takes this one path: authenticate, validate, then load facts, decide, act and record. */
export function adminRouter(routes: Route[], services: Services): Router {
  const router = Router();
  const perform = createPerformer(services);
  const strangers = new BoundedQueue("credentials to look up", { running: 16, waiting: 1024 });
  const reads = new BoundedQueue("admin requests", { running: 256, waiting: 1024 });
  // More at once would only spoil one another's attempts.
  const writes = new BoundedQueue("admin writes", { running: 16, waiting: 1024 });
  for (const route of routes) {
    router[route.method](route.path, async (request, response) => {
      const principal = await services.credentials.principal(request);
      // Strangers' requests are not read. The facts are loaded again afterwards, since a body may be slow to arrive.
      const load = (): Promise<Caller> => loadCaller(services.reader, principal);
      const caller = await (principal.type === "master" ? load() : strangers.run(load));
      assertStanding(caller);
      noteCaller(request, caller);
      const plan = route.accept(await rawInput(route, request));
      const origin = { request_id: requestId(request), address: callerAddress(request) };
      const answer = await (route.writes ? writes : reads).run(() => perform({ route, principal, plan, ...origin }));
      if (answer instanceof Download) await sendFile(response, answer);
      else sendJson(response, 200, answer);
    });
  }
  return router;
}

async function rawInput({ method }: Route, request: Request): Promise<unknown> {
  const query = queryOf(request);
  if (method === "get") return { ...query, ...request.params };
  const [stray] = Object.keys(query);
  if (stray !== undefined) throw invalid(fieldName([stray]), "is in the query, but this route reads a JSON body.");
  const body = parseBody(await readBody(request, MAX_BODY_BYTES));
  return typeof body === "object" && body !== null && !Array.isArray(body) ? { ...body, ...request.params } : body;
}

/** An empty value counts as left out, and a repeated name is a list. */
function queryOf({ originalUrl }: Request): Record<string, string | string[]> {
  const values = new Map<string, string | string[]>();
  for (const [name, value] of new URLSearchParams(/\?.*/s.exec(originalUrl)?.[0])) {
    const earlier = values.get(name);
    if (value !== "") values.set(name, earlier === undefined ? value : [earlier, value].flat());
  }
  return Object.fromEntries(values);
}

async function sendFile(response: Response, { type, filename, content }: Download): Promise<void> {
  response.writeHead(200, {
    "content-type": type,
    "content-disposition": `attachment; filename="${filename.replace(/[^\w.-]/g, "_")}"`,
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    "x-request-id": requestId(response.req),
  });
  // A client that has stopped reading would otherwise keep its place for ever.
  response.setTimeout(STALL_MS);
  // A failure cuts the connection, so that a part of a file is never taken for the whole.
  await pipeline(Readable.from(content), response).catch(() => response.destroy());
}
