import type { RequestListener } from "node:http";
import type { PolicyStatus } from "../../shared/authority.js";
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
import { ok, type SidecarRoute } from "./route.js";

export interface SidecarOptions {
  /** Demanded as a bearer token on everything but health and discovery. */
  token: string | undefined;
  /** The address that discovery names, when clients come through a proxy. */
  publicUrl: string | undefined;
}

export interface Sidecar {
  app: RequestListener;
  status(): Promise<PolicyStatus>;
  close(): Promise<void>;
}

/** Regogate's rules: over AuthZEN on the directory's facts, and over the Data API on the caller's. */
export async function openSidecar(options: DirectoryOptions, serving: SidecarOptions): Promise<Sidecar> {
  const engine = await openRules(options);
  const embedded = directoryPdp(authorityOn(engine, options), options);
  const { pdp, holderOf } = embedded;
  const identify = jsonRoute(async (body) => ({
    principal: (await holderOf(validateArgument(Text, body.key_hash, "key_hash"))) ?? null,
  }));
  const routes: [string, SidecarRoute][] = [["/regogate/v1/identify", identify], statusRoute(pdp)];
  const app = serve(engine, directoryEvaluator(embedded), routes, serving, options);
  return { app, status: () => engine.status(), close: () => pdp.close() };
}

/** Any OPA bundle, with no database. `entrypoint` decides AuthZEN's requests. */
export async function openBundleSidecar(
  entrypoint: string,
  options: PolicyOptions,
  serving: SidecarOptions,
): Promise<Sidecar> {
  const engine = await openEngine(options, entrypoint, ({ policy: { entrypoints } }) => {
    if (entrypoints.includes(entrypoint)) return;
    throw new Error(`it has no entrypoint ${entrypoint}, only ${[...entrypoints].sort().join(", ")}`);
  });
  const evaluator = bundleEvaluator(engine, entrypoint, options.log ?? SILENT);
  const app = serve(engine, evaluator, [statusRoute(engine)], serving, options);
  return { app, status: () => engine.status(), close: () => engine.close() };
}

function serve(
  engine: Engine,
  evaluator: Evaluator,
  own: [string, SidecarRoute][],
  { token, publicUrl }: SidecarOptions,
  { log = SILENT }: PolicyOptions,
): RequestListener {
  // The Data API needs no database, and a gateway that waits for this answer may be the one to create it.
  const health: SidecarRoute = {
    methods: ["GET"],
    open: true,
    answer: async () => ok({ problem: (await engine.status()).problem ?? undefined }),
  };
  const routes = new Map([["/health", health], ...authzenRoutes(evaluator, publicUrl), ...own]);
  const data = dataApi(engine);
  return createHandler((path) => routes.get(path) ?? data(path), token, log);
}

function statusRoute(source: Pick<Sidecar, "status">): [string, SidecarRoute] {
  return ["/regogate/v1/status", { methods: ["GET"], answer: async () => ok(await source.status()) }];
}
