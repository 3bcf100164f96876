import type { RequestListener } from "node:http";
import { SILENT } from "../../shared/log.js";
import { authorityOn, openRules } from "../authority.js";
import type { Engine } from "../engine/engine.js";
import { openEngine } from "../engine/open.js";
import { Text, validateArgument } from "../library/arguments.js";
import { directoryPdp, type DirectoryOptions } from "../library/embedded.js";
import type { PolicyOptions } from "../options.js";
import { authzenRoutes, jsonRoute, type Evaluator } from "./authzen.js";
import { bundleEvaluator } from "./bundle-evaluator.js";
import { dataApi } from "./data-api.js";
import { directoryEvaluator } from "./directory-evaluator.js";
import { createHandler } from "./handler.js";
import { getRoute, type SidecarRoute } from "./route.js";

const STATUS = "/regogate/v1/status";

export interface SidecarOptions extends PolicyOptions {
  /** Demanded as a bearer token on everything but health and discovery. */
  token: string | undefined;
  /** The address that discovery names, when clients come through a proxy. */
  publicUrl: string | undefined;
}

export interface Sidecar extends Pick<Engine, "status" | "close"> {
  app: RequestListener;
}

/** Regogate's rules: over AuthZEN on the directory's facts, and over the Data API on the caller's. */
export async function openSidecar(options: DirectoryOptions & SidecarOptions): Promise<Sidecar> {
  const engine = await openRules(options);
  const embedded = directoryPdp(authorityOn(engine, options), options);
  const { pdp, holderOf } = embedded;
  const identify = jsonRoute(async (body) => ({
    principal: (await holderOf(validateArgument(Text, body.key_hash, "key_hash"))) ?? null,
  }));
  const own = { "/regogate/v1/identify": identify, [STATUS]: getRoute(() => pdp.status()) };
  const app = serve(engine, directoryEvaluator(embedded), own, options);
  return { app, status: () => engine.status(), close: () => pdp.close() };
}

/** Any OPA bundle, with no database. `entrypoint` decides AuthZEN's requests. */
export async function openBundleSidecar(entrypoint: string, options: SidecarOptions): Promise<Sidecar> {
  const engine = await openEngine(options, entrypoint, ({ entrypoints }) => {
    if (entrypoints.includes(entrypoint)) return;
    throw new Error(`it has no entrypoint ${entrypoint}, only ${[...entrypoints].sort().join(", ")}`);
  });
  const evaluator = bundleEvaluator(engine, entrypoint, options.log ?? SILENT);
  const app = serve(engine, evaluator, { [STATUS]: getRoute(() => engine.status()) }, options);
  return { app, status: () => engine.status(), close: () => engine.close() };
}

function serve(
  engine: Engine,
  evaluator: Evaluator,
  own: Record<string, SidecarRoute>,
  options: SidecarOptions,
): RequestListener {
  const { token, publicUrl, log = SILENT } = options;
  // The Data API needs no database, and a gateway that waits for this answer may be the one to create it.
  const health = getRoute(async () => ({ problem: (await engine.status()).problem ?? undefined }), { open: true });
  const routes = new Map(Object.entries({ "/health": health, ...authzenRoutes(evaluator, publicUrl), ...own }));
  const data = dataApi(engine);
  return createHandler((path) => routes.get(path) ?? data(path), token, log);
}
