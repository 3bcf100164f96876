import type { RequestListener } from "node:http";
import { SILENT } from "../../shared/log.js";
import { openRules } from "../authority.js";
import type { Engine } from "../engine/engine.js";
import { openEngine } from "../engine/open.js";
import { Text, validateArgument } from "../library/arguments.js";
import { directoryPdp, type DirectoryOptions } from "../library/embedded.js";
import { validateFilterRequest, validateScopesRequest } from "../library/requests.js";
import { DEFERRED } from "../library/revocation.js";
import type { PolicyOptions } from "../options.js";
import { DECISION } from "../results.js";
import { knownActions } from "../roles.js";
import { authzenRoutes, jsonRoute, type Evaluator } from "./authzen.js";
import { bundleEvaluator } from "./bundle-evaluator.js";
import { dataApi } from "./data-api.js";
import { directoryEvaluator } from "./directory-evaluator.js";
import { createHandler } from "./handler.js";
import { countingDecisions, metricsRoute, type SidecarMetrics } from "./metrics.js";
import { getRoute, startTask, type SidecarRoute } from "./route.js";
import { basePath, createRouter, type SidecarRouter } from "./router.js";

const STATUS = "/regogate/v1/status";
const MAX_ROWS_MIB = 8;

export interface SidecarOptions extends PolicyOptions {
  /** Demanded as a bearer token on everything but health and discovery. */
  token: string | undefined;
  /** The address that discovery names, when clients come through a proxy. */
  publicUrl: string | undefined;
  metrics: SidecarMetrics;
}

export interface Sidecar extends Pick<Engine, "status" | "close"> {
  app: RequestListener;
  router: SidecarRouter;
}

/** Regogate's rules: over AuthZEN on the directory's facts, and over the Data API on the caller's. */
export async function openSidecar(options: DirectoryOptions & SidecarOptions): Promise<Sidecar> {
  const rules = await openRules({ ...options, ...DEFERRED });
  const counting = (deferred: boolean): Engine =>
    countingDecisions(rules, { deciding: DECISION, deferred }, knownActions(options), options.metrics);
  // The Data API answers as the rules do, so its records need not wait.
  const engine = counting(false);
  const embedded = directoryPdp(counting(true), options);
  const { pdp, hostTypes, verdicts, holderOf } = embedded;
  const identify = jsonRoute(async (body) => ({
    principal: (await holderOf(validateArgument(Text, body.key_hash, "key_hash"))) ?? null,
  }));
  const filter = jsonRoute(async (body, call) => {
    const task = await startTask(call);
    return { allowed: await verdicts(await validateFilterRequest(body, hostTypes), task, call.requestId) };
  }, MAX_ROWS_MIB);
  const own = {
    "/regogate/v1/identify": identify,
    "/regogate/v1/scopes": jsonRoute((body) => pdp.scopes(validateScopesRequest(body))),
    "/regogate/v1/filter": filter,
    [STATUS]: getRoute(() => pdp.status()),
  };
  return { ...serve(engine, directoryEvaluator(embedded), own, options), close: () => pdp.close() };
}

/** Any OPA bundle, with no database. `entrypoint` decides AuthZEN's requests. */
export async function openBundleSidecar(entrypoint: string, options: SidecarOptions): Promise<Sidecar> {
  const opened = await openEngine(options, entrypoint, ({ entrypoints }) => {
    if (entrypoints.includes(entrypoint)) return;
    throw new Error(`it has no entrypoint ${entrypoint}, only ${[...entrypoints].sort().join(", ")}`);
  });
  const engine = countingDecisions(
    opened,
    { deciding: entrypoint, deferred: false },
    knownActions(options),
    options.metrics,
  );
  const evaluator = bundleEvaluator(engine, entrypoint, options.log ?? SILENT);
  return serve(engine, evaluator, { [STATUS]: getRoute(() => engine.status()) }, options);
}

function serve(
  engine: Engine,
  evaluator: Evaluator,
  own: Record<string, SidecarRoute>,
  options: SidecarOptions,
): Sidecar {
  const { token, publicUrl, metrics, log = SILENT } = options;
  // The Data API needs no database, and a gateway that waits for this answer may be the one to create it.
  const health = getRoute(async () => ({ problem: (await engine.status()).problem ?? undefined }), { open: true });
  const operations = { "/health": health, "/metrics": metricsRoute(engine, metrics) };
  const routes = { ...operations, ...authzenRoutes(evaluator, publicUrl), ...own };
  const router = createRouter(routes, dataApi(engine), basePath(publicUrl));
  return { app: createHandler(router, token, log), router, status: () => engine.status(), close: () => engine.close() };
}
