import type { Static } from "@sinclair/typebox";
import { choice, fields, Flag, nullable, placeholders, Text } from "../../shared/schema.js";
import { jsonReply } from "../http/reply.js";
import { route, type ApiServices } from "./route.js";
import { VERSION } from "./version.js";

/** The release of LiteLLM whose API this one follows. Its clients read that here. */
const LITELLM = { litellm_version: "1.82.6", cache: null, success_callbacks: [] } as const;

const Readiness = fields({
  status: choice(["healthy", "unhealthy"]),
  db: choice(["connected", "disconnected"]),
  ledger: fields({ ready: Flag, problem: nullable(Text) }),
  policy: fields({ revision: nullable(Text), ready: Flag, problem: nullable(Text) }),
  version: Text,
  ...placeholders(LITELLM),
});

const PROBE = { method: "get", public: true, probe: true, section: "Operations" } as const;

/** Liveness depends on nothing, so that an outage restarts no process. */
export const liveness = ["/health/liveliness", "/health/liveness"].map((path) =>
  route({ ...PROBE, path, summary: "Tell that the process is running", output: Text, handle: () => "I'm alive!" }),
);

/** Requests that overlap share one check, so that a flood of them queues nothing at the database or the PDP. */
const checks = new WeakMap<ApiServices, Promise<Static<typeof Readiness>>>();

export const readiness = route({
  ...PROBE,
  path: "/health/readiness",
  summary: "Tell whether calls can be decided and recorded; if not, the status is 503",
  output: Readiness,
  async handle(_, { services }) {
    const check = checks.get(services) ?? readinessOf(services).finally(() => checks.delete(services));
    checks.set(services, check);
    const body = await check;
    return body.status === "healthy" ? body : jsonReply(body, 503);
  },
});

async function readinessOf({ reader, authority, ledger }: ApiServices): Promise<Static<typeof Readiness>> {
  const [policy, recording, version] = await Promise.all([
    authority.status(),
    ledger.status(),
    reader.version().catch(() => undefined),
  ]);
  return {
    status: version !== undefined && recording.ready && policy.ready ? "healthy" : "unhealthy",
    db: version === undefined ? "disconnected" : "connected",
    ledger: recording,
    policy,
    version: VERSION,
    ...LITELLM,
  };
}
