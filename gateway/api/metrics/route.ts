import { Router } from "express";
import { assertStanding, loadCaller, type Caller } from "../../../shared/caller.js";
import { BoundedQueue } from "../../../shared/capacity.js";
import { refusal } from "../../../shared/refusal.js";
import { PLATFORM } from "../../../shared/target.js";
import type { Declaration } from "../../http/declaration.js";
import { noteCaller } from "../../http/request-log.js";
import { callerAddress, requestId } from "../../http/request.js";
import type { Services } from "../route.js";
import type { Metrics } from "./metrics.js";

const ACTION = "spend:read";

export const METRICS_ROUTE: Declaration = {
  method: "get",
  path: "/metrics",
  summary: "Read this instance's Prometheus metrics",
  gives: ["text/plain"],
  actions: [ACTION],
};

/** Not an admin route, since those all need the database: the master key can read the metrics of an outage. */
export function metricsRouter(metrics: Metrics, { credentials, reader, authority }: Services): Router {
  const { path } = METRICS_ROUTE;
  const strangers = new BoundedQueue("credentials to look up", { running: 2, waiting: 64 });
  return Router().get(path, async (request, response) => {
    const principal = await credentials.principal(request);
    const load = (): Promise<Caller> => loadCaller(reader, principal);
    const caller = await (principal.type === "master" ? load() : strangers.run(load));
    assertStanding(caller);
    noteCaller(request, caller);
    const context = { request_id: requestId(request), route: path, address: callerAddress(request) };
    const decision = await authority.decide(caller, { action: ACTION, target: PLATFORM, context });
    if (!decision.allow) throw refusal(decision);
    const text = await metrics.scrape(authority);
    response.writeHead(200, {
      "content-type": "text/plain; version=0.0.4; charset=utf-8",
      "cache-control": "no-store",
      "x-content-type-options": "nosniff",
      "x-request-id": context.request_id,
    });
    response.end(text);
  });
}
