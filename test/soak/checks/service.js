// Only a fault excuses an error, and only while it lasts.
import { LARGE_WORDS } from "../noise.js";
import { PROVIDER_FAULTS } from "../provider.js";
import { dated, ENDINGS, FREEZES, LAG, OUTAGES } from "../timeline.js";
import { spentPeriods } from "./limits.js";
import { describe, groupBy, verdict } from "./verdict.js";

/** How long an instance may still answer 503 once a fault is over. */
const RECOVERY_MS = 1000;
/** The longest that a request may take if neither the database nor its own instance has a fault. */
const SLOWEST_MS = 5000;
/** From the middle third of a run to its last. The first is left to caches and the compiler. */
const ALLOWED_GROWTH = { live: 3, rss: 40, files: 20 };

const median = (numbers) => numbers.toSorted((a, b) => a - b)[Math.floor(numbers.length / 2)];

function countStatuses(requests) {
  const groups = groupBy(requests, ({ status }) => status ?? "none");
  return [...groups].map(([status, own]) => `${own.length} × ${status}`).join(", ");
}

function isFair(request, timeline, periods) {
  const { status, key, fate, method, began, ended } = request;
  const isNoise = key.noisy && timeline.met(request, ["noise"]);
  // A large body that is shed may lose its connection before the answer is read.
  const isShedUpload = isNoise && request.words === LARGE_WORDS;
  if (status === undefined) return request.aborted || isShedUpload || fate === "cut" || timeline.met(request, ENDINGS);
  if (status === 503) return isNoise || timeline.met(request, [...OUTAGES, ...FREEZES], RECOVERY_MS);
  // The instance takes its own standstill for a slow client's.
  if (status === 408) return timeline.met(request, ["long freeze"]);
  if (key.invalid) return status === 401;
  if (status === 200 || (PROVIDER_FAULTS.includes(fate) && [429, 502, 529].includes(status))) return true;
  if (status === 429)
    return key.tight || periods.some(({ from, until }) => dated(ended) >= from && dated(began) <= until);
  const mayBeLost = timeline.met(key.made, LAG);
  return method === "POST" ? mayBeLost && [400, 404].includes(status) : status === 401 && (key.doomed || mayBeLost);
}

function checkAnswers(requests, { timeline, rows }) {
  const periods = spentPeriods(rows);
  return verdict(
    countStatuses(requests),
    requests.filter((request) => request.hung || !isFair(request, timeline, periods)).map(describe),
  );
}

export const SERVICE_CHECKS = {
  "Every kind of fault happened"({ timeline }) {
    const counts = timeline.counts();
    return verdict(
      counts.map(([kind, count]) => `${count} × ${kind}`).join(", "),
      counts.map(([kind, count]) => count === 0 && `there was no ${kind}`),
    );
  },

  "Every answer is one that its call could get": (evidence) => checkAnswers(evidence.calls, evidence),
  "Every other answer is one that its request could get": (evidence) => checkAnswers(evidence.requests, evidence),

  "No tenant waits for another, or for another instance"({ calls, requests, timeline }) {
    const tookOf = ({ began, ended }) => ended - began;
    const undisturbed = (all) =>
      all.filter((one) => !one.key.noisy && one.fate !== "stall" && !timeline.met(one, [...OUTAGES, ...FREEZES]));
    const slowest = (all) => Math.round(undisturbed(all).reduce((most, one) => Math.max(most, tookOf(one)), 0));
    return verdict(
      `the slowest call took ${slowest(calls)} ms, and the slowest other request ${slowest(requests)} ms`,
      undisturbed([...calls, ...requests]).map((one) => tookOf(one) > SLOWEST_MS && describe(one)),
    );
  },

  "Nothing deadlocked": ({ database }) =>
    verdict("by PostgreSQL's log", database.log().match(/deadlock detected(.*\n){1,6}/g) ?? []),

  async "Every instance serves calls on the latest policy"({ cluster, lastCalls }) {
    const answers = await Promise.all(cluster.running().map((gateway) => gateway.as().get("/health/readiness")));
    return verdict(
      `revision ${cluster.revision()}`,
      answers.map(({ status, body, text }) => (status !== 200 || body.policy.revision !== cluster.revision()) && text),
      lastCalls.map((served, place) => !served && `instance ${place} serves no call`),
    );
  },
};

/** For the variants with a replica. */
export const FAULT_CHECKS = {
  "A key that is blocked after a failover is refused everywhere"({
    calls,
    observed: { blockedAfterFailover },
    timeline,
  }) {
    const late = calls.filter(({ key, afterRevocation }) => afterRevocation && blockedAfterFailover.includes(key));
    const answered = late.filter((call) => !timeline.met(call, [...FREEZES, ...ENDINGS], RECOVERY_MS));
    return verdict(
      `${answered.length} calls with ${blockedAfterFailover.length} keys`,
      answered.filter(({ status }) => status !== 401).map(describe),
      answered.length === 0 && "none was tried",
    );
  },

  "Readiness is 503 in a read-only spell, and service returns at once"({ observed, timeline }) {
    const undisturbed = (all) => all.filter((one) => !timeline.met(one, [...FREEZES, ...ENDINGS], RECOVERY_MS));
    const [probes, firsts] = [undisturbed(observed.readiness), undisturbed(observed.firstAfterSpell)];
    const isRight = ({ status, expected, text }) =>
      status === expected && (status === 200 || text.includes("read-only"));
    return verdict(
      `${probes.length} probes, ${firsts.length} first writes and calls`,
      probes.map((probe) => !isRight(probe) && `readiness was not ${probe.expected}: ${probe.text}`),
      firsts.filter(({ status }) => status !== 200).map(describe),
      firsts.length === 0 && "nothing was tried",
    );
  },

  "An instance that outlives its lease puts its charges right"({ observed: { lapsed }, rows, requests, timeline }) {
    const settled = new Set(rows.filter(({ abandoned }) => !abandoned).map(({ id }) => id));
    const writes = requests.filter((one) => one.method === "POST" && timeline.met(one, FREEZES)).length;
    return verdict(
      `${lapsed.length} calls seen charged in a freeze, ${writes} admin writes frozen`,
      lapsed.filter((call) => !call.whole || !(settled.has(call.id) || timeline.met(call, LAG))).map(describe),
      lapsed.length === 0 && "no lease lapsed",
      writes === 0 && "no write was frozen",
    );
  },

  "The noisy tenant reached the instances' bounds"({ calls, timeline }) {
    const noise = calls.filter((call) => call.key.noisy && !timeline.met(call, [...OUTAGES, ...FREEZES], RECOVERY_MS));
    return verdict(countStatuses(noise), !noise.some(({ status }) => status === 503) && "none of its calls was shed");
  },

  "Memory and sockets level off"({ cluster }) {
    const readings = cluster.readings();
    const third = Math.floor(readings.length / 3);
    if (third < 2) return verdict("", "the instance gave too few readings");
    const levels = Object.entries(ALLOWED_GROWTH).map(([name, allowed]) => {
      const values = readings.map((reading) => reading[name]);
      const [middle, last] = [median(values.slice(-2 * third, -third)), median(values.slice(-third))];
      return { text: `${name} ${+middle.toFixed(1)} → ${+last.toFixed(1)}`, grew: last - middle > allowed };
    });
    const texts = (some) => some.map(({ text }) => text);
    return verdict(texts(levels).join(", "), texts(levels.filter(({ grew }) => grew)));
  },
};

/** For when the cluster has been closed. */
export function checkEndings({ everStarted }) {
  const violations = everStarted.flatMap((gateway) => {
    const { killed, ending, pid, stderr } = gateway;
    const isDue = killed ? ending.signal === "SIGKILL" : ending.code === 0;
    const failures = gateway.logs().filter(({ level, msg }) => level === "error" && !msg.startsWith("The bundle"));
    return [
      !isDue && `process ${pid} ended with ${JSON.stringify(ending)}: ${stderr.slice(-1000)}`,
      ...failures.map((record) => JSON.stringify(record)),
    ];
  });
  return verdict(`${everStarted.length} processes`, violations);
}
