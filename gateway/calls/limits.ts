/** The ledger's answers, as a client reads them. */
import type { ErrorType } from "../../shared/errors.js";
import type { Quota, Refusal } from "../../shared/ledger.js";
import { LEVEL_NAMES, LEVELS } from "../../shared/levels.js";
import { LIMITS, RATE_LIMITS, type RateLimit } from "../../shared/limits.js";
import { byName, type RawHeaders } from "../http/raw-headers.js";
import { LimitError, limitMessage, type RefusedCall } from "../refusals/limit-message.js";
import { NOTHING_VISIBLE, type Visibility } from "../refusals/visibility.js";

const ERRORS: Record<Refusal["cause"], [type: ErrorType, code: string]> = {
  budget: ["budget_exceeded", "budget_exceeded"],
  holds: ["rate_limit_error", "budget_held"],
  rate: ["rate_limit_error", "rate_limited"],
  no_price: ["permission_error", "model_not_priced"],
};

type HeaderNames = Record<"limit" | "remaining" | "reset", string>;

const headerNames = (prefix: string): Map<RateLimit, HeaderNames> =>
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
export function quotaHeaders(quotas: Quota[], now: number): RawHeaders {
  const headers: RawHeaders = [];
  const sent: HeaderNames[] = [];
  for (const quota of quotas.toReversed().sort((a, b) => a.remaining - b.remaining)) {
    const { level, limit, value, remaining, resets_at } = quota;
    const openAi = OPENAI_HEADERS.get(limit);
    for (const names of [LEVEL_HEADERS.get(level)?.get(limit), openAi]) {
      if (!names || sent.includes(names)) continue;
      sent.push(names);
      headers.push(names.limit, String(value), names.remaining, String(remaining));
      if (names === openAi) headers.push(names.reset, `${secondsUntil(resets_at, now)}s`);
    }
  }
  return headers;
}

/** The ledger's refusal, told to a reader who may see that much of it. */
export function limitError(refusal: Refusal, call: RefusedCall, visibility: Visibility): LimitError {
  const [type, code] = ERRORS[refusal.cause];
  const message = limitMessage(refusal, call, visibility);
  const outline = limitMessage(refusal, { ...call, model: "the model" }, NOTHING_VISIBLE);
  return new LimitError(type, { code, message }, outline, retryHeaders(refusal, call.now));
}

function retryHeaders(refusal: Refusal, now: number): Record<string, string> {
  switch (refusal.cause) {
    case "no_price":
      return {};
    case "budget":
      // With a Retry-After, the SDKs would sleep until the period ends.
      return { "x-should-retry": "false" };
    case "holds":
      return { "retry-after": "1" };
    case "rate": {
      const headers = byName(quotaHeaders([{ ...refusal, remaining: 0 }], now));
      return { ...headers, "retry-after": String(secondsUntil(refusal.resets_at, now)) };
    }
  }
}

function secondsUntil(time: number | null, now: number): number {
  return Math.max(1, Math.ceil(((time ?? now) - now) / 1000));
}
