import { isIP } from "node:net";
import { Type, type Static } from "@sinclair/typebox";
import { parseDatabaseUrl } from "../../db/location.js";
import { isHttpUrl } from "../../shared/url.js";
import { CapacitySettings } from "../http/shedding.js";
import type { Path } from "./diagnostics.js";
import { HeaderSettings } from "./headers.js";
import { LitellmJwtSettings } from "./oidc.js";

const LOG_LEVELS = ["debug", "info", "warn", "error"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** A fault that a schema can't see. */
export interface InvalidSetting {
  path: Path;
  message: string;
}

const Text = Type.String({ minLength: 1 });

/** What we use of LiteLLM's `general_settings`. */
export const GeneralSettings = Type.Object({
  master_key: Type.Optional(Type.Union([Text, Type.Null()])),
  database_url: Type.Optional(Text),
  maximum_spend_logs_retention_period: Type.Optional(Text),
  store_model_in_db: Type.Optional(Type.Boolean()),
  alerting: Type.Optional(Type.Array(Text)),
  ...HeaderSettings.properties,
  ...LitellmJwtSettings.properties,
});

export type GeneralSettings = Static<typeof GeneralSettings>;

/** The settings under `regogate:` that concern the server itself. */
export const ServerSettings = Type.Object({
  acknowledge_ignored: Type.Optional(Type.Array(Text)),
  alerts: Type.Optional(Type.Object({ webhook: Text })),
  drain_seconds: Type.Optional(Type.Number({ minimum: 0, maximum: 86_400 })),
  log_level: Type.Optional(Type.Unsafe<LogLevel>({ type: "string", enum: [...LOG_LEVELS] })),
  trusted_proxies: Type.Optional(Type.Array(Text)),
  ...CapacitySettings.properties,
});

export type ServerSettings = Static<typeof ServerSettings>;

const DAY = 86_400_000;
const UNITS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: DAY, w: 7 * DAY, mo: 30 * DAY };

export function retentionMs(period: string): number | undefined {
  const [, count, unit = ""] = /^([1-9]\d{0,5}) ?(s|mo|m|h|d|w)$/.exec(period) ?? [];
  const length = UNITS[unit];
  return length && Number(count) * length;
}

export function generalProblems(settings: GeneralSettings): InvalidSetting[] {
  const { database_url: url, maximum_spend_logs_retention_period: period } = settings;
  const problems: InvalidSetting[] = [];
  if (period !== undefined && retentionMs(period) === undefined) {
    const message = "It must be a whole number with a unit (s, m, h, d, w or mo), as in 90d.";
    problems.push({ path: ["maximum_spend_logs_retention_period"], message });
  }
  try {
    parseDatabaseUrl(url);
  } catch (error) {
    problems.push({ path: ["database_url"], message: error instanceof Error ? error.message : "" });
  }
  return problems;
}

export function serverProblems({ alerts, trusted_proxies: proxies = [] }: ServerSettings): InvalidSetting[] {
  const problems: InvalidSetting[] = [];
  if (alerts && !isHttpUrl(alerts.webhook)) {
    problems.push({ path: ["alerts", "webhook"], message: "It must be an http(s) URL." });
  }
  for (const [index, proxy] of proxies.entries()) {
    if (isRange(proxy)) continue;
    const message = "It must be an address or a range, as in 10.0.0.0/8, and can't be every address.";
    problems.push({ path: ["trusted_proxies", index], message });
  }
  return problems;
}

function isRange(text: string): boolean {
  const [, address = "", bits] = /^([^/%]+)(?:\/([1-9]\d*))?$/.exec(text) ?? [];
  const family = isIP(address);
  return family !== 0 && Number(bits ?? 0) <= (family === 4 ? 32 : 128);
}
