/** The ledger's answers, as a client reads them. */
import { RegogateError, type ErrorType } from "../../shared/errors.js";
import type { Quota, Refusal } from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import type { RateLimit } from "../../shared/limits.js";
import type { Nanos } from "../../shared/money.js";

const HOLDERS: Record<Level, string> = {
  key: "key",
  team_member: "team member",
  team: "team",
  organization_member: "organization member",
  organization: "organization",
  user: "user",
  key_model: "key, for this model,",
  team_model: "team, for this model,",
  organization_model: "organization, for this model,",
  user_model: "user, for this model,",
  customer: "customer",
  platform: "platform",
};

const SCOPES: Partial<Record<Level, string>> = { key: "api_key", customer: "end_user" };

const RATES: Record<RateLimit, { header: string; unit: string }> = {
  rpm_limit: { header: "requests", unit: "requests a minute" },
  tpm_limit: { header: "tokens", unit: "tokens a minute" },
  max_parallel_requests: { header: "max_parallel_requests", unit: "calls at a time" },
};

/** In full, where a number would print small amounts with an exponent. */
export function dollarText(nanos: Nanos): string {
  const digits = nanos.toString().padStart(10, "0");
  return `${digits.slice(0, -9)}.${digits.slice(-9)}`.replace(/\.?0*$/, "");
}

/** Made once, since a name that is put together for each call is slow to use as a property's. */
const namesOf = (prefix: string): Record<RateLimit, Record<"limit" | "remaining" | "reset", string>> =>
  mapValues(RATES, ({ header }) => ({
    limit: `${prefix}-limit-${header}`,
    remaining: `${prefix}-remaining-${header}`,
    reset: `${prefix}-reset-${header}`,
  }));
const OPENAI_NAMES = namesOf("x-ratelimit");
const LEVEL_NAMES = mapValues(HOLDERS, (_, level) =>
  namesOf(`x-ratelimit-${SCOPES[level] ?? level.replace(/(.*)_model/, "model_per_$1")}`),
);

function mapValues<Name extends string, From, To>(
  record: Record<Name, From>,
  map: (value: From, name: Name) => To,
): Record<Name, To> {
  const entries = Object.entries(record) as [Name, From][];
  return Object.fromEntries(entries.map(([name, value]) => [name, map(value, name)])) as Record<Name, To>;
}

/** LiteLLM's headers for each level, and OpenAI's for the level with the least left. */
export function quotaHeaders(quotas: Quota[], now: number): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const { level, limit, value, remaining, resets_at } of quotas.toSorted((a, b) => b.remaining - a.remaining)) {
    const [own, openAi] = [LEVEL_NAMES[level][limit], OPENAI_NAMES[limit]];
    headers[own.limit] = String(value);
    headers[own.remaining] = String(remaining);
    if (limit === "max_parallel_requests") continue;
    headers[openAi.limit] = String(value);
    headers[openAi.remaining] = String(remaining);
    headers[openAi.reset] = `${secondsUntil(resets_at, now)}s`;
  }
  return headers;
}

export function limitError(refusal: Refusal, now: number, model: string): RegogateError {
  const holder = HOLDERS[refusal.level];
  if (refusal.cause === "no_price") {
    const message = `The ${holder} has a budget, and ${model} has no known price. An administrator can set one in model_info.`;
    return refused("permission_error", "model_not_priced", message, {});
  }
  const at = refusal.resets_at === null ? undefined : new Date(refusal.resets_at).toISOString();
  if (refusal.cause === "rate") {
    const { level, limit, value, resets_at } = refusal;
    const reset = at === undefined ? (value > 0 ? " Try again when a call has ended." : "") : ` It resets at ${at}.`;
    const message = `The ${holder} has reached its ${limit} of ${value} ${RATES[limit].unit}.${reset}`;
    return refused("rate_limit_error", "rate_limited", message, {
      ...quotaHeaders([{ level, limit, value, remaining: 0, resets_at }], now),
      "retry-after": String(secondsUntil(resets_at, now)),
    });
  }
  const spent = `The ${holder} has spent $${dollarText(refusal.spend)} of its max_budget of $${dollarText(refusal.max_budget)}`;
  const reset = at === undefined ? "The budget does not reset." : `The budget resets at ${at}.`;
  if (refusal.cause === "holds") {
    const message = `${spent}, and $${dollarText(refusal.held)} is held for calls under way. Try again when they have ended. ${reset}`;
    return refused("rate_limit_error", "budget_held", message, { "retry-after": "1" });
  }
  // With a Retry-After, the SDKs would sleep until the period ends.
  return refused("budget_exceeded", "budget_exceeded", `Budget has been exceeded. ${spent}. ${reset}`, {
    "x-should-retry": "false",
  });
}

function secondsUntil(time: number | null, now: number): number {
  return Math.max(1, Math.ceil(((time ?? now) - now) / 1000));
}

function refused(type: ErrorType, code: string, message: string, headers: Record<string, string>): RegogateError {
  return new RegogateError(type, message, { reasons: [{ code, message }], headers });
}
