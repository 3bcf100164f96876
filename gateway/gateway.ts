import type { RequestListener } from "node:http";
import express from "express";
import { openDatabase, type Database } from "../db/database.js";
import { forgetMasterKey } from "../db/directory/master-key.js";
import { setPlatformBudget } from "../db/directory/platform.js";
import { createReader } from "../db/directory/reader.js";
import { openLedger } from "../db/ledger/ledger.js";
import { openReports } from "../db/reports/reports.js";
import { openAuthority } from "../pdp/authority.js";
import { knownActions } from "../pdp/roles.js";
import type { Authority } from "../shared/authority.js";
import { NO_LIMITS } from "../shared/limits.js";
import type { Log } from "../shared/log.js";
import { healthRouter, PROBES } from "./api/health.js";
import { createMetrics } from "./api/metrics/metrics.js";
import { metricsRouter } from "./api/metrics/route.js";
import { referenceRouter } from "./api/openapi/router.js";
import { adminRouter } from "./api/router.js";
import { ROUTES } from "./api/routes.js";
import { masterKeyHash } from "./auth/master-key.js";
import { openSignIn, SIGN_IN_ROUTES } from "./auth/sign-in.js";
import { openAlerts } from "./calls/alerts.js";
import type { Config } from "./config/config.js";
import { assertDefaultRoles } from "./config/defaults.js";
import { assertRolesKnown } from "./config/oidc.js";
import { authorityOptions } from "./config/policy.js";
import { consoleRouter } from "./console/router.js";
import { createCustomers } from "./directory/customers/enrolment.js";
import { applyLimits } from "./directory/limits.js";
import { asRegogateError } from "./http/errors.js";
import { answerErrors, noSuchRoute } from "./http/fallback.js";
import { adoptMessages } from "./http/messages.js";
import { logRequests } from "./http/request-log.js";
import { shedding } from "./http/shedding.js";
import { sendFailure } from "./llm/errors.js";
import { createLlm, speaksAnthropic, type Llm } from "./llm/routes.js";
import { openRegistry } from "./models/stored/registry.js";

export interface GatewayOptions {
  config: Config;
  databaseUrl: string | undefined;
  /** Left out, the first start makes one and hands it to `onMasterKey`. */
  masterKey: string | undefined;
  /** Encrypts the secrets of stored models. Left out, a configured master key does. */
  saltKey: string | undefined;
  pdpToken: string | undefined;
  log: Log;
  onMasterKey: (secret: string) => void;
}

export interface Gateway {
  app: RequestListener;
  /** The names and patterns of the models that it began with. */
  models: string[];
  /** Ends the open calls with an error that their clients can read, and settles them. */
  interrupt: () => Promise<void>;
  close(): Promise<void>;
}

/** Rejects on a fault of the set-up. While the database is merely down, it opens and answers 503. */
export async function openGateway(options: GatewayOptions): Promise<Gateway> {
  const { config, log } = options;
  const metrics = createMetrics(log);
  const authority = metrics.countingDecisions(
    await openAuthority({ ...authorityOptions(config.policy, config.directory, options.pdpToken), log }),
  );
  const { defaults } = config;
  const database = await openStorage(options, authority).catch(async (error: unknown) => {
    await authority.close();
    throw error;
  });
  const catalog = openRegistry({ config, database, passphrases: [options.saltKey, options.masterKey], log });
  const reader = catalog.following(createReader(database));
  const reports = openReports(database);
  const masterKey = masterKeyHash(options.masterKey, database, options.onMasterKey);
  await Promise.allSettled([masterKey(), catalog.refresh()]);
  const actions = knownActions(config.policy);
  const signIn = openSignIn(config.signIn, masterKey, {
    database,
    reader,
    reports,
    authority,
    actions,
    catalog,
    probe: (...question) => llm.probe(...question),
    defaults,
    log,
  });
  const { credentials } = signIn.services;
  const alerts = openAlerts(config.alertWebhook, log);
  const ledger = openLedger({ database, log, onSoftBudget: alerts.softBudget, retention: config.retentionMs });
  const userLimitsBindTeamKeys = config.policy.user_limits_bind_team_keys ?? true;
  const customers = createCustomers(database, reader, defaults.customer);
  const llm: Llm = createLlm({
    catalog,
    records: reader,
    customers,
    ledger: metrics.countingCalls(ledger, catalog),
    authority,
    credentials,
    userLimitsBindTeamKeys,
    log,
  });

  const app = express();
  adoptMessages(app);
  app.disable("x-powered-by").disable("etag").set("query parser", false).set("trust proxy", config.trustedProxies);
  app.use(llm.router);
  app.use(healthRouter(reader, authority));
  app.use(consoleRouter());
  app.use(signIn.router);
  app.use(adminRouter(ROUTES, signIn.services));
  app.use(metricsRouter(metrics, signIn.services), referenceRouter());
  app.use(noSuchRoute([...ROUTES, ...SIGN_IN_ROUTES]), answerErrors(log));
  const guarded = shedding(app, config.capacity, {
    probes: PROBES,
    refuse: (response, error) =>
      sendFailure(response, asRegogateError(error, response.req, log), speaksAnthropic(response.req)),
  });

  return {
    models: [...new Set(catalog.deployments().map(({ entry }) => entry.model_name))],
    app: logRequests(guarded, log, metrics.visit),
    interrupt: () => llm.close(),
    async close() {
      await llm.close();
      await ledger.close();
      await Promise.all([alerts.close(), reports.close(), authority.close(), database.close()]);
    },
  };
}

/** Checks what only the policy can check, and stores the settings that the database must know. */
async function openStorage(
  { config, databaseUrl, masterKey, log }: GatewayOptions,
  authority: Authority,
): Promise<Database> {
  await assertRolesKnown(config.signIn, authority);
  // A remote PDP may be down at start. A wrong role is then refused when it is first used.
  const roles = await authority.roleTable().catch(() => undefined);
  if (roles) assertDefaultRoles(config.defaults, roles);
  return openDatabase(databaseUrl, {
    log,
    async prepare(trx) {
      if (masterKey !== undefined) await forgetMasterKey(trx);
      await setPlatformBudget(trx, applyLimits(NO_LIMITS, config.defaults.platform));
    },
  });
}
