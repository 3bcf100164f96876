// `make soak`: traffic and faults for a set time, then the checks. README.md here has the method.
import { setMaxListeners } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { installPrograms } from "../../.ci/programs.js";
import { query } from "../support/postgres.js";
import { seeded } from "../support/random.js";
import { until } from "../support/until.js";
import { checkEndings, CHECKS, holdsLeft } from "./checks.js";
import { startCluster } from "./cluster.js";
import { startSoakProvider } from "./provider.js";
import { createTenants } from "./tenants.js";
import { createTraffic } from "./traffic.js";

const CLIENTS = 32;
const READINGS = 30;
/** A lease, which an outage may have started afresh, a heartbeat, and time to spare. */
const RECOVERY_MS = 50_000;

const { values } = parseArgs({
  options: { seconds: { type: "string", default: "180" }, seed: { type: "string", default: "1" } },
});
const [seconds, seed] = [Number(values.seconds), values.seed];
if (!(seconds >= 40 && seconds <= 7200)) throw new Error("--seconds must be from 40 to 7200.");

// Whatever goes wrong, the run ends, and with it every process that it started.
setTimeout(
  () => {
    console.error("FAILED  The soak did not end in time.");
    process.exit(1);
  },
  (seconds + 300) * 1000,
).unref();

await installPrograms(["postgres"]);
const provider = await startSoakProvider();
const cluster = await startCluster(provider.config);
const traffic = createTraffic();
const tenants = createTenants(cluster, seeded(seed, "tenants"));
const lasting = [];
while (lasting.length < 12) lasting.push(await until(() => tenants.create(), "a key"));
/** The newest keys that are under a tight budget, or are to be revoked, or have been. */
const passing = [];

console.log(`Soaking for ${seconds} s with seed ${seed}.`);
const over = AbortSignal.timeout(seconds * 1000);
setMaxListeners(0, over);
const pause = (ms) => sleep(ms, undefined, { signal: over }).catch(() => undefined);

/** Repeats a step until the time is up, with a pause before each. */
async function repeat(name, [leastMs, mostMs], step) {
  const random = seeded(seed, name);
  for (let round = 0; ; round++) {
    await pause(random.int(leastMs, mostMs));
    if (over.aborted) return;
    await step(random, round);
  }
}

const onEach = (key, random, times) =>
  Promise.all(
    cluster.running().flatMap((gateway) => Array.from({ length: times }, () => traffic.call(gateway, key, random))),
  );

function callOnce(random) {
  const stranger = random.chance(0.1) && { secret: `sk-${random.bytes(16).toString("base64url")}`, invalid: true };
  const key = stranger || random.pick(passing.length > 0 && random.chance(0.15) ? passing : lasting);
  return traffic.call(random.pick(cluster.running()), key, random);
}

async function enrol(options) {
  const key = await tenants.create(options);
  if (key && passing.push(key) > 6) passing.shift();
  return key;
}

async function spendBudget(random) {
  const key = await enrol({ tight: true });
  if (key) await onEach(key, random, 12);
}

/** Every instance has the key in its cache when it is revoked, and is tried as soon as the answer has come. */
async function revokeKey(random) {
  const key = await enrol();
  if (!key) return;
  await onEach(key, random, 1);
  await tenants.revoke(key);
  await onEach(key, random, 2);
}

/** One outage in four is long enough to make every lease start afresh. */
const restartDatabase = (random, round) =>
  cluster.restartDatabase(round % 2 === 0, round % 4 === 2 ? 17_000 : random.int(0, 4000));

await Promise.all([
  ...Array.from({ length: CLIENTS }, (_, client) => repeat(`client ${client}`, [0, 60], callOnce)),
  repeat("budgets", [500, 2500], spendBudget),
  repeat("revocations", [200, 1200], revokeKey),
  repeat("writes", [50, 350], (random) => tenants.touch(random.pick(lasting))),
  repeat("kills", [4000, 12_000], (random) => cluster.kill(random.int(1, 2), random.int(0, 2000))),
  repeat("restarts", [15_000, 35_000], restartDatabase),
  repeat("reloads", [1500, 4500], (random) => (random.chance(0.2) ? cluster.breakPolicy() : cluster.reloadPolicy())),
  repeat("gauge", Array(2).fill(Math.floor((seconds * 1000) / READINGS)), cluster.gauge),
]);

cluster.reloadPolicy();
const { database } = cluster;
const { calls } = traffic;
const count = (test) => calls.filter(test).length;
console.log(
  `${calls.length} calls: ${count(({ aborted }) => aborted)} aborted, ${count(({ key }) => key.invalid)} with unknown keys,`,
  `${count(({ fate, number }) => fate !== "answer" && provider.reached.has(number))} failed by the provider.`,
  `${tenants.statuses[200]} admin writes.`,
  "\nWaiting for the leases of killed instances to lapse.",
);

const holds = (probe, timeout) => until(probe, "", timeout).catch(() => false);
const closing = seeded(seed, "closing");
const lastCalls = await Promise.all(
  cluster
    .running()
    .map((gateway) => holds(async () => (await traffic.call(gateway, lasting[0], closing)).whole, 15_000)),
);
const revisionOf = async (gateway) => (await gateway.as().get("/health/readiness")).body.policy.revision;
await holds(
  async () => (await Promise.all(cluster.running().map(revisionOf))).every((one) => one === cluster.revision()),
  15_000,
);
await holds(async () => (await holdsLeft(database)).length === 0 || (await sleep(1000)), RECOVERY_MS);

const rows = await query(database, "select id, key_id, cost, abandoned from calls");
const { reached } = provider;
const evidence = {
  cluster,
  database,
  calls,
  rows,
  reached,
  lastCalls,
  readings: cluster.readings(),
  adminStatuses: tenants.statuses,
};

function report(name, { figures, violations }) {
  console.log(`${violations.length === 0 ? "ok    " : "FAILED"}  ${name}: ${figures}`);
  for (const violation of violations.slice(0, 5)) console.log(`          ${violation}`);
  if (violations.length > 5) console.log(`          and ${violations.length - 5} more`);
  if (violations.length > 0) process.exitCode = 1;
}

for (const [name, check] of Object.entries(CHECKS)) {
  const failure = (error) => ({ figures: "it could not be checked", violations: [error.message] });
  report(name, await Promise.resolve(evidence).then(check).catch(failure));
}
traffic.close();
await cluster.close();
await provider.close();
report("No process crashed or logged a failure", checkEndings(cluster));
