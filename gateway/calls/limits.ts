/** The ledger's answers, as a client reads them. */
import { RegogateError, withReason } from "../../shared/errors.js";
import type { Quota, Refusal } from "../../shared/ledger.js";
import { LEVEL_NAMES, LEVELS } from "../../shared/levels.js";
import { LIMITS, RATE_LIMITS, type RateLimit } from "../../shared/limits.js";
import { dollarText } from "../../shared/money.js";

/** Made once, since a name that is put together for each call is slow to use as a property's. */
const headerNames = (prefix: string): Map<RateLimit, Record<"limit" | "remaining" | "reset", string>> =>
  new Map(
    RATE_LIMITS.map((limit) => {
      const name = (part: string): string => `${prefix}-${part}-${LIMITS[limit].rate.header}`;
      return [limit, { limit: name("limit"), remaining: name("remaining"), reset: name("reset") }];
    }),
  );
const LEVEL_HEADERS = new Map(LEVEL_NAMES.map((level) => [level, headerNames(`x-ratelimit-${LEVELS[level].header}`)]));
/** OpenAI has headers for these two rates only. */
const OPENAI_HEADERS = new Map(
  [...headerNames("x-ratelimit")].filter(([, { limit }]) => /-(requests|tokens)$/.test(limit)),
);

/** LiteLLM's headers for each level, and OpenAI's for the level with the least left. */
export function quotaHeaders(quotas: Quota[], now: number): Record<string, string> {
  const headers: Record<string, string> = {};
  for (const { level, limit, value, remaining, resets_at } of quotas.toSorted((a, b) => b.remaining - a.remaining)) {
    const [own, openAi] = [LEVEL_HEADERS.get(level)?.get(limit), OPENAI_HEADERS.get(limit)];
    for (const names of [own, openAi]) {
      if (!names) continue;
      headers[names.limit] = String(value);
      headers[names.remaining] = String(remaining);
    }
    if (openAi) headers[openAi.reset] = `${secondsUntil(resets_at, now)}s`;
  }
  return headers;
}

export function limitError(refusal: Refusal, now: number, model: string): RegogateError {
  const holder = LEVELS[refusal.level].noun;
  if (refusal.cause === "no_price") {
    const message = `The ${holder} has a budget, and ${model} has no known price. An administrator can set one in model_info.`;
    return withReason("permission_error", "model_not_priced", message);
  }
  const at = refusal.resets_at === null ? undefined : new Date(refusal.resets_at).toISOString();
  if (refusal.cause === "rate") {
    const { level, limit, value, resets_at } = refusal;
    const reset = at === undefined ? (value > 0 ? " Try again when a call has ended." : "") : ` It resets at ${at}.`;
    const message = `The ${holder} has reached its ${limit} of ${value} ${LIMITS[limit].rate.counts}.${reset}`;
    const headers = quotaHeaders([{ level, limit, value, remaining: 0, resets_at }], now);
    headers["retry-after"] = String(secondsUntil(resets_at, now));
    return withReason("rate_limit_error", "rate_limited", message, { headers });
  }
  const spent = `The ${holder} has spent $${dollarText(refusal.spend)} of its max_budget of $${dollarText(refusal.max_budget)}`;
  const reset = at === undefined ? "The budget does not reset." : `The budget resets at ${at}.`;
  if (refusal.cause === "holds") {
    const message = `${spent}, and $${dollarText(refusal.held)} is held for calls under way. Try again when they have ended. ${reset}`;
    return withReason("rate_limit_error", "budget_held", message, { headers: { "retry-after": "1" } });
  }
  // With a Retry-After, the SDKs would sleep until the period ends.
  const headers = { "x-should-retry": "false" };
  return withReason("budget_exceeded", "budget_exceeded", `Budget has been exceeded. ${spent}. ${reset}`, { headers });
}

function secondsUntil(time: number | null, now: number): number {
  return Math.max(1, Math.ceil(((time ?? now) - now) / 1000));
}
