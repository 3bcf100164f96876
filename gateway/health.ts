import { Router } from "express";
import type { Authority } from "../shared/authority.js";
import type { Directory } from "../shared/directory.js";
import { sendJson } from "./http/errors.js";

/** Public, for load balancers and orchestrators. Liveness depends on nothing, so that an outage restarts no process. */
export function healthRouter(directory: Directory, authority: Authority): Router {
  const router = Router();
  router.get(["/health/liveliness", "/health/liveness"], (_, response) => sendJson(response, 200, "I'm alive!"));
  router.get("/health/readiness", async (_, response) => {
    const [isConnected, policy] = await Promise.all([
      directory.version().then(
        () => true,
        () => false,
      ),
      authority.status(),
    ]);
    const isReady = isConnected && policy.ready;
    const body = { status: isReady ? "healthy" : "unhealthy", db: isConnected ? "connected" : "disconnected", policy };
    sendJson(response, isReady ? 200 : 503, body);
  });
  return router;
}
