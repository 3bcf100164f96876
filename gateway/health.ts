import { Router } from "express";
import type { Authority, PolicyStatus } from "../shared/authority.js";
import type { Directory } from "../shared/directory.js";
import { sendJson } from "./http/errors.js";

export const PROBES = /^\/health\/(liveliness|liveness|readiness)\/?(\?|$)/i;

/** Public, for load balancers and orchestrators. Liveness depends on nothing, so that an outage restarts no process. */
export function healthRouter(directory: Directory, authority: Authority): Router {
  const router = Router();
  router.get(["/health/liveliness", "/health/liveness"], (_, response) => sendJson(response, 200, "I'm alive!"));
  // Requests that overlap share one check, so that a flood of them queues nothing at the database or the PDP.
  let checking: Promise<[boolean, PolicyStatus]> | undefined;
  router.get("/health/readiness", async (_, response) => {
    checking ??= Promise.all([
      directory.version().then(
        () => true,
        () => false,
      ),
      authority.status(),
    ]).finally(() => (checking = undefined));
    const [isConnected, policy] = await checking;
    const isReady = isConnected && policy.ready;
    const body = { status: isReady ? "healthy" : "unhealthy", db: isConnected ? "connected" : "disconnected", policy };
    sendJson(response, isReady ? 200 : 503, body);
  });
  return router;
}
