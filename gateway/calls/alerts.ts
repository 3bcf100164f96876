import { setTimeout as sleep } from "node:timers/promises";
import type { SoftBudgetAlert } from "../../shared/ledger.js";
import { LEVEL_NAMES, LEVELS, type Level } from "../../shared/levels.js";
import type { Log } from "../../shared/log.js";
import { toDollars, type Nanos } from "../../shared/money.js";

const POST_WAIT_MS = 5_000;
const CLOSE_WAIT_MS = 3_000;
/** Before each try. Slack takes about one message a second. */
const PAUSES_MS = [0, 1_000, 5_000];
const MOST_WAITING = 1000;

export interface Alerts {
  /** Returns at once, and never throws. */
  softBudget: (alert: SoftBudgetAlert) => void;
  /** Waits for alerts that are on their way, for a bounded time. */
  close(): Promise<void>;
}

/** Logs each alert, and posts it to a Slack-compatible webhook if there is one. The URL is a secret, and is never logged. */
export function openAlerts(webhook: string | undefined, log: Log): Alerts {
  const stop = new AbortController();
  let deliveries = Promise.resolve();
  let waiting = 0;

  async function deliver(url: string, text: string): Promise<void> {
    let status: number | undefined;
    for (const pause of PAUSES_MS) {
      status = await sleep(pause, undefined, { signal: stop.signal })
        .then(() => post(url, text, stop.signal))
        .catch(() => undefined);
      if (status !== undefined && status < 300) return;
      if (status !== undefined && status < 500 && status !== 429) break;
    }
    log.error({ status }, "The webhook did not take a soft budget alert.");
  }

  return {
    softBudget(alert) {
      const text = describe(alert);
      log.warn({ alert: text }, "A soft budget has been reached.");
      if (webhook === undefined) return;
      if (waiting >= MOST_WAITING) return log.error({}, "Too many alerts are waiting, so this one is only logged.");
      waiting++;
      deliveries = deliveries.then(() => deliver(webhook, text)).finally(() => waiting--);
    },
    async close() {
      const timer = setTimeout(() => stop.abort(), CLOSE_WAIT_MS);
      await deliveries;
      clearTimeout(timer);
    },
  };
}

async function post(url: string, text: string, stop: AbortSignal): Promise<number> {
  const attempt = new AbortController();
  const abort = (): void => attempt.abort();
  const timer = setTimeout(abort, POST_WAIT_MS);
  stop.addEventListener("abort", abort);
  try {
    const response = await fetch(url, {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify({ text }),
      redirect: "manual",
      signal: attempt.signal,
    });
    await response.body?.cancel();
    return response.status;
  } finally {
    clearTimeout(timer);
    stop.removeEventListener("abort", abort);
  }
}

function describe(alert: SoftBudgetAlert): string {
  const { spend, soft_budget, max_budget, resets_at } = alert;
  return [
    `Soft budget reached: ${holderOf(alert)} has spent ${dollars(spend)} of ${dollars(soft_budget)}.`,
    max_budget === null ? [] : `Calls are refused from ${dollars(max_budget)}.`,
    resets_at === null ? [] : `The period ends at ${new Date(resets_at).toISOString()}.`,
  ]
    .flat()
    .join(" ");
}

function holderOf({ level, key_id, user_id, team_id, organization_id, end_user }: SoftBudgetAlert): string {
  const ids: Partial<Record<Level, string | null>> = {
    key: key_id,
    user: user_id,
    team: team_id,
    organization: organization_id,
    customer: end_user,
  };
  const named = (one: Level): string => `${LEVELS[one].noun} ${literal(ids[one] ?? null)}`;
  const memberOf = LEVEL_NAMES.find((one) => level === `${one}_member`);
  if (memberOf) return `${named("user")} in ${named(memberOf)}`;
  if (!(level in ids)) return `the ${LEVELS[level].noun}`;
  return level === "key" && user_id !== null ? `${named(level)} of ${literal(user_id)}` : named(level);
}

/** A code span that the id can't leave, without Slack's brackets, so that it makes no mention, link or markup. */
function literal(id: string | null): string {
  const escaped = (id ?? "").replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  return `\`${escaped.replaceAll(/[`\p{C}\p{Zl}\p{Zp}]/gu, "\uFFFD")}\``;
}

function dollars(amount: Nanos): string {
  return `$${toDollars(amount).toLocaleString("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 9 })}`;
}
