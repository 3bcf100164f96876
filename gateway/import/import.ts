import { randomUUID } from "node:crypto";
import { readSource } from "../../db/import/source.js";
import { storeImport } from "../../db/import/store.js";
import { IMPORT_ROUTE, inspectTarget, type Present } from "../../db/import/target.js";
import { parseDatabaseUrl } from "../../db/location.js";
import { openAuthority } from "../../pdp/authority.js";
import { hashSecret } from "../../shared/secrets.js";
import type { Config } from "../config/config.js";
import { authorityOptions } from "../config/policy.js";
import { createCatalog } from "../llm/catalog.js";
import { convert } from "./convert.js";
import { reconcile, type Reconciled } from "./reconcile.js";
import { newlyRefused, type Rules } from "./refusals.js";
import type { Report } from "./report.js";
import { AUTHOR } from "./row.js";

export interface ImportOptions {
  sourceUrl: string;
  dryRun: boolean;
  config: Config;
  databaseUrl: string;
  masterKey: string | undefined;
  pdpToken: string | undefined;
  /** `done` counts the rows of a step that has many. */
  onProgress: (step: string, done?: number) => void;
}

/** Whatever can fail comes before the one write. */
export async function importLitellm(options: ImportOptions): Promise<Report> {
  const { config } = options;
  const policy = authorityOptions(config.policy, config.directory, options.pdpToken);
  // These questions are no one's requests, so they stay out of the decision log.
  const authority = await openAuthority({ ...policy, decisionLog: undefined, shadow: undefined });
  let builtIn = authority;
  try {
    const { roles, actions, userLimitsBindTeamKeys = true } = policy;
    if (policy.bundle ?? policy.remote) builtIn = await openAuthority({ roles, actions });
    const catalog = createCatalog(config.models, config.environment);
    return await run(options, { catalog, authority, builtIn, userLimitsBindTeamKeys });
  } finally {
    await Promise.all([...new Set([authority, builtIn])].map((one) => one.close()));
  }
}

async function run(options: ImportOptions, rules: Rules): Promise<Report> {
  const { dryRun, masterKey, onProgress } = options;
  const location = parseDatabaseUrl(options.databaseUrl);
  const present = await inspectTarget(location);
  const source = await readSource(options.sourceUrl, (table, count) => onProgress(`Reading ${table}`, count));

  onProgress("Converting the rows");
  const draft = convert(source, await rules.authority.roleTable(), masterKey && hashSecret(masterKey));
  let plan = reconcile(draft, present);
  onProgress("Checking each key against the rules");
  const refused = await newlyRefused(rules, draft, plan);

  if (!dryRun && plan.arrivals.length + plan.adopted.length > 0) {
    plan = await storeImport(location, {
      plan,
      planAgain: (now: Present): Reconciled => reconcile(draft, now),
      author: {
        at: Date.now(),
        request_id: randomUUID(),
        route: IMPORT_ROUTE,
        changed_by: AUTHOR,
        changed_by_api_key: null,
      },
      onRows: (stored, total) => onProgress(`Writing ${total} rows`, stored),
    });
  }
  return { stored: !dryRun, added: plan.arrivals, kept: plan.kept, findings: plan.findings.concat(refused) };
}
