import { parseDatabaseUrl } from "../../db/location.js";
import type { Environment } from "../models/deployment.js";
import { readConfig, type Config } from "./config.js";

/** All that a gateway or a command starts from: the config file, weighed against the environment. */
export interface Setup {
  config: Config;
  databaseUrl: string;
  masterKey: string | undefined;
  saltKey: string | undefined;
  pdpToken: string | undefined;
  /** The config's notices, and those about the environment. */
  notices: string[];
}

const MIN_MASTER_KEY = 16;

export async function readSetup(file: string | undefined, environment: Environment): Promise<Setup> {
  const config = await readConfig(file, environment);
  const notices = [...config.notices];
  const variable = (name: string): NamedSetting => [name, config.environment[name]];

  const masterKey = firstOf(notices, [
    variable("REGOGATE_MASTER_KEY"),
    ["general_settings.master_key", config.masterKey],
    variable("LITELLM_MASTER_KEY"),
  ]);
  const saltKey = firstOf(notices, [variable("REGOGATE_SALT_KEY"), variable("LITELLM_SALT_KEY")])?.value;
  const pdpToken = firstOf(notices, [variable("REGOGATE_PDP_TOKEN")]);
  const database = firstOf(notices, [variable("DATABASE_URL"), ["general_settings.database_url", config.databaseUrl]]);

  for (const { name, value } of [masterKey, pdpToken].filter((secret) => secret !== undefined)) {
    if (!/^[!-~]+$/.test(value)) throw new Error(`${name} must be ASCII with no spaces: it travels in a header.`);
  }
  const databaseUrl = database?.value ?? "sqlite:regogate.db";
  parseDatabaseUrl(databaseUrl);
  return { config, databaseUrl, masterKey: masterKey?.value, saltKey, pdpToken: pdpToken?.value, notices };
}

/** Why this master key can't be used beyond loopback, if it can't. */
export function whyOnlyLoopback(masterKey: string | undefined): string | undefined {
  if (masterKey === undefined || masterKey.length >= MIN_MASTER_KEY) return undefined;
  return `The master key has under ${MIN_MASTER_KEY} characters, so the gateway listens only on a loopback address.`;
}

type NamedSetting = [name: string, value: string | undefined];

/** An empty variable counts as unset. Settings that lose to a different value are named. */
function firstOf(notices: string[], sources: NamedSetting[]): { name: string; value: string } | undefined {
  const [first, ...others] = sources.flatMap(([name, value]) => (value?.trim() ? [{ name, value: value.trim() }] : []));
  for (const { name, value } of others) {
    if (first && value !== first.value) notices.push(`${name} is ignored: ${first.name} is set, and differs.`);
  }
  return first;
}
