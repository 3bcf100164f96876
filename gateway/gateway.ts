import type { RequestListener } from "node:http";
import express from "express";
import { ActivationRecorder } from "../db/audit/activations.js";
import { startChaining } from "../db/audit/chain.js";
import { openDatabase, type Database } from "../db/database.js";
import { KeyUses } from "../db/directory/key-uses.js";
import { forgetMasterKey } from "../db/directory/master-key.js";
import { createReader, type Reader } from "../db/directory/reader.js";
import { storeConfiguredLimits } from "../db/directory/settings.js";
import { openLedger } from "../db/ledger/ledger.js";
import { openRefusalWriter } from "../db/refusals/writer.js";
import { catchUpLineage } from "../db/lineage/recovery.js";
import { Reports } from "../db/reports/reports.js";
import { openAuthority } from "../pdp/authority.js";
import { knownActions } from "../pdp/roles.js";
import type { Authority } from "../shared/authority.js";
import type { RegogateError } from "../shared/errors.js";
import { NO_LIMITS } from "../shared/limits.js";
import { holdsSecret } from "../shared/secrets.js";
import type { Log } from "../shared/log.js";
import { openAlerts } from "./alerts/alerts.js";
import { OwnWebhooks } from "./alerts/own-webhooks.js";
import { createMetrics } from "./api/metrics/metrics.js";
import type { MetricFamily } from "./api/metrics/sums.js";
import { referenceRoutes } from "./api/openapi/routes.js";
import { RuleTally } from "./api/policy/tally.js";
import { noteKeyUse } from "./api/review/keys.js";
import type { ApiRoute } from "./api/route.js";
import * as apiModules from "./api/routes.js";
import { VERSION } from "./api/version.js";
import { openSignIn } from "./auth/credentials.js";
import { openMasterKey } from "./auth/master-key.js";
import { CallRunner } from "./calls/runner.js";
import { auditedSettings } from "./config/audited.js";
import { assertRolesKnown } from "./config/config.js";
import { adoptHeaders } from "./config/headers.js";
import { authorityOptions } from "./config/policy.js";
import type { Setup } from "./config/setup.js";
import { CONSOLE_ROUTES } from "./console/routes.js";
import { applyLimits } from "./directory/account.js";
import { createCustomers } from "./directory/customers/enrolment.js";
import { startRemovingLeavers } from "./directory/provisioning/leavers.js";
import type { Services } from "./directory/transaction.js";
import { refusingOutside, underBasePath } from "./http/base-path.js";
import { allowingOrigins } from "./http/cors.js";
import { adoptMessages } from "./http/messages.js";
import type { RequestFacts } from "./http/request-facts.js";
import { openOutboundProxy } from "./http/outbound-proxy.js";
import { pacing } from "./http/pacing.js";
import { logRequests } from "./http/request-log.js";
import { publishedPath, routesIn } from "./http/route.js";
import { serveRoutes } from "./http/router.js";
import { sharing } from "./http/shedding.js";
import { adoptQueryKey } from "./llm/clients/gemini/query-key.js";
import { attempt } from "./llm/forward/attempt.js";
import { LLM_ROUTES } from "./llm/routes.js";
import { Llm } from "./llm/serve.js";
import { LazyMcp, MCP_METADATA_PATHS, MCP_PATHS, mcpRoutes } from "./mcp/routes.js";
import { PriceBook } from "./models/prices/price-book.js";
import { openMcpRegistry } from "./mcp-servers/registry.js";
import { openRegistry } from "./models/stored/registry.js";
import { withAdvice } from "./refusals/advice.js";
import { refusalOf } from "./refusals/record.js";
import { openTraces } from "./traces/traces.js";

/** Calls come first, since Express tries the routes in order. */
const ROUTES: ApiRoute[] = [...LLM_ROUTES, ...routesIn(apiModules), ...CONSOLE_ROUTES];
const CALL_PATHS = [...LLM_ROUTES.map(({ path }) => path), ...MCP_PATHS];

export interface AssembledGateway {
  handler: RequestListener;
  /** The names and patterns of the models that it began with. */
  models: string[];
  /** Those of this process alone. */
  metrics: () => Promise<MetricFamily[]>;
  /** Ends the open calls with an error that their clients can read, and settles them. */
  interrupt: () => Promise<void>;
  close: () => Promise<void>;
}

/**
 * Both `regogate serve` and `openGateway` start here. Without a configured master key, `onMasterKey` may get a new one.
 * A worker answers `/metrics` with `scrapeAll`.
 */
export async function assembleGateway(
  setup: Setup,
  log: Log,
  onMasterKey: (secret: string) => void,
  scrapeAll?: () => Promise<string>,
): Promise<AssembledGateway> {
  const { config } = setup;
  const outboundProxy = await openOutboundProxy(config.outboundProxy);
  const priceBook = await PriceBook.open(config.prices, outboundProxy, log);
  const metrics = createMetrics(log, scrapeAll);
  const activations = new ActivationRecorder(log);
  const ruleTally = new RuleTally();
  const untraced = await openAuthority({
    ...authorityOptions(config.policy, config.directory, setup.pdpToken),
    onPublished(action, decision) {
      metrics.decision(action, decision);
      ruleTally.decision(action, decision);
    },
    onDisagreement(action, verdict, details) {
      metrics.disagreement(action, verdict);
      ruleTally.disagreement(action, verdict, details);
    },
    onActivation: (activation) => activations.add(activation),
    // The rules are loaded before the database is opened, and need it only for a caller's question.
    sources: { records: () => reader, spending: (accountIds) => reader.spending(accountIds) },
    log,
  });
  const { defaults, storageLimits } = config;
  const database = await openStorage(setup, untraced, log).catch(async (error: unknown) => {
    await untraced.close();
    throw error;
  });
  const catalog = openRegistry({ config, database, passphrases: [setup.saltKey, setup.masterKey], priceBook, log });
  const mcpServers = openMcpRegistry({ config, catalog, database, log });
  const traces = await openTraces(config.traces, { catalog, version: VERSION, log });
  const reader: Reader = catalog.following(createReader(database));
  const authority = traces.tracingDecisions(untraced);
  const reports = new Reports(database);
  const masterKeyHash = openMasterKey(setup.masterKey, database, onMasterKey);
  await Promise.allSettled([masterKeyHash(), catalog.refresh(), activations.open(database), catchUpLineage(database)]);
  priceBook.start(() => catalog.deployments());
  const chain = startChaining(database, log);
  const actions = knownActions(config.policy);
  const policyHeaders = config.policy.policy?.headers ?? [];
  const services: Services = {
    database,
    reader,
    reports,
    authority,
    actions,
    catalog,
    mcpServers,
    defaults,
    storageLimits,
    policyHeaders,
    userLimitsBindTeamKeys: config.policy.user_limits_bind_team_keys ?? true,
    masterKeyHash,
    log,
  };
  const signIn = openSignIn(config.signIn, services, outboundProxy);
  const ownWebhooks = new OwnWebhooks(config.webhookHosts, { database, vault: catalog.vault, log });
  const alerts = openAlerts(config.alertWebhook, ownWebhooks, outboundProxy, log);
  const { tpmCountsCacheReads } = config;
  const ledger = openLedger({
    database,
    log,
    onSoftBudget: alerts.softBudget,
    retention: config.retentionMs,
    tagsPerDay: storageLimits.tags_per_day,
    tpmCountsCacheReads,
  });
  const { callers } = signIn;
  const admission = {
    database,
    authority,
    catalog,
    callers,
    customers: createCustomers(services),
    ledger: traces.tracingCalls(metrics.countingCalls(ledger, catalog)),
    userLimitsBindTeamKeys: services.userLimitsBindTeamKeys,
    isSecret: (name: string, keyId: string | undefined) => holdsSecret(name, setup.masterKey, keyId),
  };
  const calls = new CallRunner(admission);
  const llm = new Llm({
    database,
    keepAliveMs: config.keepAliveMs,
    catalog,
    authority,
    ledger,
    callers,
    admission,
    calls,
    policyHeaders,
    holdOutputTokens: config.holdOutputTokens,
    tpmCountsCacheReads,
    storageLimits,
    outboundProxy,
    attempt: traces.tracingAttempts(attempt),
    log,
  });

  const leavers = startRemovingLeavers(services);
  const keyUses = new KeyUses(database, log);
  const refusals = openRefusalWriter(database, config.refusals, log);
  const refusalSources = { catalog, callRoutes: new Set([...CALL_PATHS, "/mcp-rest/tools/call"].map(publishedPath)) };
  const advise = (error: RegogateError, facts: RequestFacts): RegogateError => withAdvice(error, facts, config.helpUrl);
  const origins = [...config.corsOrigins, config.signIn.publicUrl ?? []].flat();
  const mcp = new LazyMcp({ ...services, callers, calls, admission, origins, outboundProxy, advise, version: VERSION });
  const interrupt = (): Promise<void> => {
    const closed = calls.close();
    mcp.interrupt();
    return closed;
  };

  const routes = [...ROUTES, ...mcpRoutes(signIn)];
  const app = express();
  app.disable("x-powered-by").disable("etag").set("query parser", false).set("trust proxy", config.trustedProxies);
  const { basePath } = config.signIn;
  if (basePath !== "") app.use(refusingOutside(basePath));
  if (config.corsOrigins.length > 0)
    app.use(allowingOrigins(config.corsOrigins, [...CALL_PATHS, ...MCP_METADATA_PATHS]));
  app.use(
    serveRoutes([...routes, ...referenceRoutes(routes, basePath)], {
      ...services,
      ...signIn,
      llm,
      mcp,
      ledger,
      metrics,
      ruleTally,
      keyUses,
      alerts,
      routes: ROUTES,
      scimOrganization: config.scimOrganization,
      advise,
    }),
  );
  const guarded = pacing(sharing(adoptMessages(app), config.capacity), signIn.likelyParty);
  const logged = logRequests(traces.tracingRequests(guarded), log, (request) => {
    metrics.request(request);
    traces.request(request);
    noteKeyUse(keyUses, request);
    const refusal = refusalOf(request, refusalSources);
    if (refusal) refusals.add(refusal);
  });

  return {
    models: [...new Set(catalog.deployments().map(({ entry }) => entry.model_name))],
    handler: underBasePath((request, response) => {
      adoptHeaders(request.headers, config.headers);
      adoptQueryKey(request);
      logged(request, response);
    }, basePath),
    metrics: () => metrics.families(untraced),
    interrupt,
    async close() {
      await interrupt();
      llm.close();
      mcp.close();
      outboundProxy.close();
      await Promise.all([
        ledger.close(),
        leavers.close(),
        keyUses.flush(),
        activations.close().then(() => chain.close()),
      ]);
      // An alert's webhook is looked up in the database.
      await alerts.close();
      // A write that is being stored must still find the decision log open.
      const recorded = database.close().finally(() => Promise.all([authority.close(), traces.close()]));
      await Promise.all([priceBook.close(), reports.close(), refusals.close(), recorded]);
    },
  };
}

/** Checks what only the policy can check, and stores the settings that the database must know. */
async function openStorage(
  { config, databaseUrl, masterKey }: Setup,
  authority: Authority,
  log: Log,
): Promise<Database> {
  // A remote PDP may be down at start. A wrong role is then refused when it is first used.
  const roles = await authority.roleTable().catch(() => undefined);
  if (roles) assertRolesKnown(config, roles);
  return openDatabase(databaseUrl, {
    log,
    async prepare(trx) {
      if (masterKey !== undefined) await forgetMasterKey(trx);
      const platform = applyLimits(NO_LIMITS, config.defaults.platform);
      await storeConfiguredLimits(trx, { platform, settings: auditedSettings(config) }, log);
    },
  });
}
