// The variant in which a fleet of the release is replaced under load, and the platform's budget that it has.
import { setTimeout as sleep } from "node:timers/promises";
import { until } from "../support/until.js";
import { costOf } from "./provider.js";

export const UPGRADE_FAULTS = ["replacement", "kill"];

export const PERIOD_MS = 10_000;
/** Five dear calls and a half. All other calls of a period cost far less than that half. */
export const PLATFORM_BUDGET = { max_budget: (5.5 * costOf("dear")) / 1e9, budget_duration: `${PERIOD_MS / 1000}s` };

/** The first new instance migrates. The second one's forerunner is killed, so that both versions find its calls. */
export async function replaceFleet({ cluster, provider, traffic, lasting }, seconds, random) {
  const began = performance.now();
  const untilShare = (share) => sleep(Math.max(0, began + share * seconds * 1000 - performance.now()));
  await untilShare(0.15);
  await cluster.replace(0, false);
  await untilShare(0.35);
  const open = await until(async () => {
    const { seen } = traffic.call(cluster.at(1), lasting[0], random, { fate: "stall" });
    await until(() => provider.reached.has(seen.number) || seen.ended, "an open call");
    return !seen.ended && seen;
  }, "a call to be admitted");
  await cluster.replace(1, true);
  provider.resume(open.number);
  await untilShare(0.85);
  await cluster.replace(2, false);
  cluster.upgradeRules();
}

/** Near the end of a period, so that the other tenants are shut out only briefly. */
export async function spendPlatformBudget({ cluster, traffic, lasting }, random) {
  await sleep(PERIOD_MS - ((Date.now() + 1000) % PERIOD_MS));
  const dearCall = (gateway) => traffic.call(gateway, random.pick(lasting), random, { model: "dear" });
  await Promise.all(Array.from({ length: 5 }, cluster.running).flat().map(dearCall));
}
