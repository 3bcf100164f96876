import { Type, type Static } from "@sinclair/typebox";
import { Router } from "express";
import type { Authority, PolicyStatus } from "../../shared/authority.js";
import type { Directory } from "../../shared/directory.js";
import { choice, fields, Flag, nullable, placeholders, Text } from "../../shared/schema.js";
import type { Declaration } from "../http/declaration.js";
import { sendJson } from "../http/errors.js";
import { productVersion } from "./version.js";

/** The release of LiteLLM whose API this one follows. Its clients read that here. */
const LITELLM = { litellm_version: "1.82.6", cache: null, success_callbacks: [] } as const;

const Readiness = fields({
  status: choice(["healthy", "unhealthy"]),
  db: choice(["connected", "disconnected"]),
  policy: fields({ revision: nullable(Text), ready: Flag, problem: nullable(Text) }),
  version: Text,
  ...placeholders(LITELLM),
});

const LIVENESS = ["/health/liveliness", "/health/liveness"].map((path): Declaration => {
  return { method: "get", path, summary: "Tell that the process is running", output: Type.String(), public: true };
});

const READINESS: Declaration = {
  method: "get",
  path: "/health/readiness",
  summary: "Tell whether the database and the policy answer; if not, the status is 503",
  output: Readiness,
  public: true,
};

export const HEALTH_ROUTES = [...LIVENESS, READINESS];

export const PROBES = /^\/health\/(liveliness|liveness|readiness)\/?(\?|$)/i;

/** Public, for load balancers and orchestrators. Liveness depends on nothing, so that an outage restarts no process. */
export function healthRouter(directory: Directory, authority: Authority): Router {
  const version = productVersion();
  const router = Router();
  for (const { path } of LIVENESS) router.get(path, (_, response) => sendJson(response, 200, "I'm alive!"));
  // Requests that overlap share one check, so that a flood of them queues nothing at the database or the PDP.
  let checking: Promise<[boolean, PolicyStatus]> | undefined;
  router.get(READINESS.path, async (_, response) => {
    checking ??= Promise.all([
      directory.version().then(
        () => true,
        () => false,
      ),
      authority.status(),
    ]).finally(() => (checking = undefined));
    const [isConnected, policy] = await checking;
    const isReady = isConnected && policy.ready;
    const body: Static<typeof Readiness> = {
      status: isReady ? "healthy" : "unhealthy",
      db: isConnected ? "connected" : "disconnected",
      policy,
      version,
      ...LITELLM,
    };
    sendJson(response, isReady ? 200 : 503, body);
  });
  return router;
}
