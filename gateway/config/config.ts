import { dirname, resolve } from "node:path";
import type { RefusalKeeping } from "../../db/refusals/writer.js";
import { DAY_MS } from "../../shared/period.js";
import type { RoleTable, Scope } from "../../shared/policy-input.js";
import { isHttpUrl } from "../../shared/url.js";
import type { OutboundProxySettings } from "../http/outbound-proxy.js";
import type { CapacitySettings } from "../http/shedding.js";
import type { ServerEntry } from "../mcp-servers/settings.js";
import type { Environment } from "../models/deployment.js";
import type { PriceSettings } from "../models/prices/price-book.js";
import type { ModelSettings } from "../models/settings.js";
import { addressNotices } from "./addresses.js";
import { coerce, matchesSchema, type LoadContext } from "./coerce.js";
import { defaultsOf, type Defaults } from "./defaults.js";
import { ConfigError, formatDiagnostic, inOrder, showName } from "./diagnostics.js";
import { readTree } from "./files.js";
import { ownHeaders, type OwnHeaders } from "./headers.js";
import { MCP_SECTION, readMcpServers } from "./mcp-servers.js";
import { scopeOf, signInConfig, type SignInConfig } from "./oidc.js";
import { outboundProxyOf, proxyNotices } from "./outbound-proxy.js";
import type { PolicySettings } from "./policy.js";
import { ConfigFile, retentionMs, Variables, type LogLevel } from "./settings.js";
import { storageLimitsOf, type StorageLimits } from "./storage-limits.js";
import { namesOtel } from "./traces/callback.js";
import { readTraceSettings, type TraceSettings } from "./traces/settings.js";
import { lineOf, type Mapping } from "./tree.js";
import { validateSettings } from "./validate.js";

/**
 * A validated config file, with its defaults. It holds secrets: never log or return it whole. It is plain data, with no
 * function or class of ours, since workers are sent a clone.
 */
export interface Config {
  /** The folder against which the file's relative paths are resolved. */
  directory: string;
  /** The process's variables, overlaid with the file's `environment_variables`. */
  environment: Environment;
  models: ModelSettings;
  prices: PriceSettings | undefined;
  outboundProxy: OutboundProxySettings | undefined;
  /** Whether models may also be added through the API. */
  storesModels: boolean;
  /** Those that can be served. */
  mcpServers: ServerEntry[];
  policy: PolicySettings;
  signIn: SignInConfig;
  /** The organization whose teams are the groups of the platform's identity provider. */
  scimOrganization: string | null;
  defaults: Defaults;
  headers: OwnHeaders;
  /** The LiteLLM restrictions that the operator has agreed to go without. */
  acknowledged: string[];
  /** As the file has them. The command line weighs these two against the environment. */
  masterKey: string | undefined;
  databaseUrl: string | undefined;
  /** Where alerts are posted. */
  alertWebhook: string | undefined;
  /** Where the webhooks of teams and organizations may be. */
  webhookHosts: string[];
  /** How long call rows are kept. Without it, for ever. */
  retentionMs: number | undefined;
  /** The most output that a call's hold covers. Without it, all that the call may have. */
  holdOutputTokens: number | undefined;
  tpmCountsCacheReads: boolean;
  refusals: RefusalKeeping;
  /** Ends the message of every refusal. */
  helpUrl: string | undefined;
  /** Addresses and ranges for Express's "trust proxy". */
  trustedProxies: string[];
  /** The origins whose pages may call the LLM routes. */
  corsOrigins: string[];
  /** The longest silence in a stream, or zero for any. */
  keepAliveMs: number;
  capacity: CapacitySettings;
  storageLimits: StorageLimits;
  drainSeconds: number;
  logLevel: LogLevel;
  /** Nothing while traces are off. */
  traces: TraceSettings | undefined;
  /** What the operator should hear once: ignored settings, unset variables and models left out. */
  notices: string[];
}

/** With no file, every setting has its default. Rejects with a `ConfigError` that names each fault and its line. */
export async function readConfig(path: string | undefined, environment: Environment): Promise<Config> {
  const context: LoadContext = { environment, malformed: [], problems: [], notices: [], ignored: [] };
  const tree: Mapping =
    path === undefined
      ? { kind: "mapping", at: { file: "", line: 1 }, entries: new Map() }
      : await readTree(path, context.notices);

  context.environment = { ...environment, ...ownVariables(tree, environment) };
  const mcpSection = tree.entries.get(MCP_SECTION);
  tree.entries.delete(MCP_SECTION);
  const file = coerce(tree, ConfigFile, [], context);
  if (context.malformed.length > 0) throw new ConfigError([...context.malformed, ...context.problems]);
  if (!matchesSchema(ConfigFile, file))
    throw new ConfigError([{ at: tree.at, message: "The file breaks its schema." }]);
  const models = validateSettings(file, tree, context);
  if (context.problems.length > 0) throw new ConfigError(context.problems);

  const { litellm_settings, general_settings: general = {}, regogate: own = {} } = file;
  const [headers, acknowledged] = [ownHeaders(general), own.acknowledge_ignored ?? []];
  const mcpServers = readMcpServers(mcpSection, { ...context, keyHeaders: headers.key, acknowledged });
  const traceNotices: string[] = [];
  const traces = readTraceSettings(context.environment, context.ignored.some(namesOtel), traceNotices);
  const directory = resolve(dirname(path ?? "."));
  const prices = own.prices && (isHttpUrl(own.prices) ? own.prices : resolve(directory, own.prices));
  return {
    directory,
    environment: context.environment,
    models,
    prices: prices ? { location: prices, refreshSeconds: own.prices_refresh_seconds } : undefined,
    outboundProxy: outboundProxyOf(own.outbound_proxy, context.environment),
    storesModels: general.store_model_in_db ?? true,
    mcpServers,
    policy: own,
    signIn: signInConfig(own, general),
    scimOrganization: own.scim?.organization_id ?? null,
    defaults: defaultsOf(litellm_settings),
    headers,
    acknowledged,
    masterKey: general.master_key ?? undefined,
    databaseUrl: general.database_url,
    alertWebhook: alertWebhook(file, tree, context),
    webhookHosts: own.alerts?.allowed_hosts ?? [],
    retentionMs: retentionMs(general.maximum_spend_logs_retention_period ?? ""),
    holdOutputTokens: own.hold_output_tokens,
    tpmCountsCacheReads: own.tpm_counts_cache_reads ?? true,
    refusals: {
      retentionMs: retentionMs(own.refusals?.retention ?? "") ?? 30 * DAY_MS,
      maxRowsPerDay: own.refusals?.max_rows_per_day ?? 10_000,
    },
    helpUrl: own.help_url,
    trustedProxies: own.trusted_proxies ?? [],
    corsOrigins: own.cors_origins ?? [],
    keepAliveMs: (litellm_settings?.sse_keepalive_ping_interval_seconds ?? 15) * 1000,
    capacity: own,
    storageLimits: storageLimitsOf(own.storage_limits),
    drainSeconds: own.drain_seconds ?? 25,
    logLevel: own.log_level ?? "info",
    traces,
    notices: [
      ...inOrder(context.notices).map(formatDiagnostic),
      ...traceNotices,
      ...addressNotices(own, context.environment),
      ...proxyNotices(own.outbound_proxy, context.environment),
    ],
  };
}

/** Read ahead of the rest, which may refer to them. Their faults are found when the whole file is read. */
function ownVariables(tree: Mapping, environment: Environment): Environment {
  const section = tree.entries.get("environment_variables");
  const values =
    section && coerce(section, Variables, [], { environment, malformed: [], problems: [], notices: [], ignored: [] });
  if (!matchesSchema(Variables, values)) return {};
  return Object.fromEntries(Object.entries(values).flatMap(([name, value]) => (value ? [[name, value]] : [])));
}

/** LiteLLM names a channel in the file, and takes its address from a variable. */
const CHANNELS = new Map([
  ["slack", "SLACK_WEBHOOK_URL"],
  ["webhook", "WEBHOOK_URL"],
]);

function alertWebhook(file: ConfigFile, tree: Mapping, { environment, notices }: LoadContext): string | undefined {
  let webhook = file.regogate?.alerts?.webhook;
  for (const [index, channel] of (file.general_settings?.alerting ?? []).entries()) {
    const variable = CHANNELS.get(channel);
    const url = environment[variable ?? ""]?.trim() ?? "";
    const ignore = (why: string): unknown =>
      notices.push({
        at: lineOf(tree, ["general_settings", "alerting", index]),
        message: `general_settings.alerting[${index}] is ignored: ${why}.`,
      });
    if (variable === undefined) ignore("the channels are slack and webhook");
    else if (webhook !== undefined) ignore("alerts go to one webhook, which is already set");
    else if (isHttpUrl(url)) webhook = url;
    else ignore(`${variable} does not hold an http(s) URL`);
  }
  return webhook;
}

/** Only the policy knows the roles, so those that the settings name are validated once it is loaded. */
export function assertRolesKnown({ signIn: { oidc }, defaults: { user } }: Config, table: RoleTable): void {
  const assertRole = (scope: Scope, role: string | null | undefined, fault: (role: string) => string): void => {
    const { roles, aliases } = table[scope];
    if (!role || Object.hasOwn(roles, role) || Object.hasOwn(aliases, role)) return;
    throw new ConfigError(`${fault(role)}: ${Object.keys(roles).join(", ")}.`);
  };
  const ofClaims = (scope: Scope, named: string | undefined): void =>
    assertRole(scope, named, (role) => `regogate.oidc names the role ${showName(role)}, but the ${scope} roles are`);
  const ofNewUsers = (scope: Scope, named: string | null | undefined, setting: string): void => {
    const name = `litellm_settings.default_internal_user_params.${setting}`;
    assertRole(scope, named, (role) => `${name}: ${role} is not one of the ${scope} roles`);
  };
  for (const mapping of oidc?.mappings ?? []) ofClaims(scopeOf(mapping), mapping.role);
  ofClaims("platform", oidc?.defaultRole);
  ofNewUsers("platform", user.user_role, "user_role");
  for (const team of user.teams ?? []) if (typeof team !== "string") ofNewUsers("team", team.user_role, "teams");
}
