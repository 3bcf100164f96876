import type { RequestListener } from "node:http";
import type { Database } from "../../db/database.js";
import { sendFailure } from "../../pdp/sidecar/handler.js";
import { lazyDirectory } from "../../pdp/sidecar/lazy-directory.js";
import { openBundleSidecar, openSidecar, type Sidecar, type SidecarOptions } from "../../pdp/sidecar/sidecar.js";
import { overloaded } from "../../shared/capacity.js";
import { SILENT, type Log } from "../../shared/log.js";
import { OPEN_REQUESTS, shareOf } from "../../shared/request-share.js";
import { isHttpUrl, withoutIPv4Prefix } from "../../shared/url.js";
import { createMetrics, type Metrics } from "../api/metrics/metrics.js";
import { authorityOptions } from "../config/policy.js";
import { readSetup, type Setup } from "../config/setup.js";
import { asRegogateError } from "../http/errors.js";
import { CLIENT_LEFT, UNMATCHED } from "../http/request-log.js";
import { networkOf } from "../http/request.js";
import { sharing } from "../http/shedding.js";
import { createLog } from "../log.js";
import { drainOnSignal } from "./drain.js";
import { listen, resolveHost } from "./listen.js";
import { LOG_STREAM } from "./logging.js";
import { readArguments, readPort, SERVER_OPTIONS, UsageError } from "./usage.js";
import { tuneForRequests } from "./v8.js";

export async function pdp(args: string[]): Promise<number> {
  const { values } = readArguments({
    args,
    options: {
      ...SERVER_OPTIONS,
      port: { type: "string", default: "8181" },
      bundle: { type: "string" },
      entrypoint: { type: "string" },
      "public-url": { type: "string" },
    },
  });
  const port = readPort(values.port);
  const publicUrl = readPublicUrl(values["public-url"]);
  const setup = await readSetup(values.config, process.env);
  const { config, pdpToken: token } = setup;
  const address = await resolveHost(values.host);
  if (token === undefined && !address.loopback) {
    throw new Error("Without REGOGATE_PDP_TOKEN, the sidecar listens only on loopback. Set it, or leave out --host.");
  }

  const log = createLog(config.logLevel, LOG_STREAM);
  // The gateway's own file may be used: its `pdp.url` is this sidecar, which does the evaluating itself.
  const configured = authorityOptions({ ...config.policy, pdp: undefined }, config.directory, undefined);
  const metrics = createMetrics(log);
  const options = {
    ...configured,
    bundle: values.bundle ?? configured.bundle,
    log,
    token,
    publicUrl,
    metrics,
    onDisagreement: metrics.disagreement,
  };
  if (values.entrypoint !== undefined && options.bundle === undefined) {
    throw new UsageError("--entrypoint needs --bundle.");
  }
  const sidecar = await (values.entrypoint === undefined
    ? openOnDatabase(setup, options)
    : openBundleSidecar(entrypointPath(values.entrypoint), options));

  try {
    const listener = await listen(address, port);
    tuneForRequests();
    const drained = drainOnSignal(listener, config.drainSeconds, log);
    const guarded = sharing(sheddingByAddress(sidecar, log), config.capacity);
    listener.serve(countingRequests(guarded, sidecar, metrics));
    const { revision } = await sidecar.status();
    process.stdout.write(`The Regogate PDP is listening on ${listener.url}\n  Revision  ${revision ?? "unknown"}\n`);
    await drained;
  } finally {
    await sidecar.close();
  }
  return 0;
}

/** All callers send the same token, so each address is a tenant. */
function sheddingByAddress({ app, router }: Sidecar, log: Log): RequestListener {
  const full = overloaded(OPEN_REQUESTS);
  return (request, response) => {
    const { url = "", socket } = request;
    const network = networkOf(withoutIPv4Prefix(socket.remoteAddress ?? "")) ?? "";
    // A full process that looked dead would be restarted.
    if (/^\/health(\?|$)/.test(url) || shareOf(request).enter([network, "", ""])) app(request, response);
    else sendFailure(response, router(url).path, asRegogateError(full, request, log));
  };
}

function countingRequests(app: RequestListener, { router }: Sidecar, metrics: Metrics): RequestListener {
  return (request, response) => {
    const start = performance.now();
    response.once("close", () => {
      const { method = "", url } = request;
      const status = response.headersSent ? response.statusCode : CLIENT_LEFT;
      const seconds = (performance.now() - start) / 1000;
      metrics.request({ method, route: router(url).name ?? UNMATCHED, status, seconds });
    });
    app(request, response);
  };
}

async function openOnDatabase(setup: Setup, options: SidecarOptions): Promise<Sidecar> {
  const { config, databaseUrl, masterKey } = setup;
  // Imported here, so that a sidecar for any other bundle starts without the database drivers and the price list.
  const [{ openDatabase }, { createSearchingReader }, { openRegistry }, { factsOf }] = await Promise.all([
    import("../../db/database.js"),
    import("../../db/reports/search.js"),
    import("../models/stored/registry.js"),
    import("../mcp-servers/server.js"),
  ]);
  const log = options.log ?? SILENT;
  // The registry reads only when the directory's version has been read, and so only once the database is open.
  let database: Database;
  const models = openRegistry({ config, database: { read: (query) => database.read(query) }, log });
  const directory = await lazyDirectory(async () => {
    database = await openDatabase(databaseUrl, { readOnly: true });
    return models.following(createSearchingReader(database));
  }, log);
  const sidecar = await openSidecar({
    ...options,
    directory,
    models,
    mcpServers: config.mcpServers.map(factsOf),
    masterKey,
  });
  return { ...sidecar, close: () => sidecar.close().finally(() => directory.close()) };
}

/** OPA's tools write one rule as `data.a.b`, `a.b` or `a/b`. */
function entrypointPath(given: string): string {
  return given.includes("/") ? given.replace(/^\/+|\/+$/g, "") : given.replace(/^data\./, "").replaceAll(".", "/");
}

function readPublicUrl(url: string | undefined): string | undefined {
  if (url === undefined || (isHttpUrl(url) && !/[?#@]/.test(url))) return url;
  throw new UsageError("--public-url must be an http(s) URL with no user, query or fragment.");
}
