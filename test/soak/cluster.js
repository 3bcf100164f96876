// Three gateways on one database and one bundle file, and the faults that can befall them.
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { spawnGateway } from "../support/gateway.js";
import { filesOf, repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";

const GAUGED = { NODE_OPTIONS: `--import=${new URL("gauge.js", import.meta.url)}` };
/** Far above what the quiet tenants need, and cheap for the noisy one to reach. */
export const CAPACITY = { max_open_requests: 200, max_body_memory_mb: 32 };

/** With a `release`, the instances begin as that build's, on its rules. */
export async function startCluster({ database, timeline, settings, release }) {
  const bundle = join(scratchFolder(), "bundle.tar.gz");
  const config = { ...settings, regogate: { ...CAPACITY, policy: { bundle, poll_seconds: 0.5 } } };
  const everStarted = [];
  let rules = release ? filesOf(readFileSync(join(release.folder, "policies/bundle.tgz"))) : {};
  let reloads = 0;
  let starting = 0;

  function publish(archive) {
    writeFileSync(`${bundle}.new`, archive);
    renameSync(`${bundle}.new`, bundle);
  }
  const revision = () => `r${reloads}`;
  const publishRevision = () => publish(repack({ ...rules, ".manifest": JSON.stringify({ revision: revision() }) }));

  async function start(options) {
    // A broken bundle rightly stops a start, so there is none during one.
    starting++;
    publishRevision();
    const gateway = await spawnGateway({ database: database.url, config, ...options });
    starting--;
    everStarted.push(gateway);
    return gateway;
  }

  function end(gateway, killed) {
    gateway.killed = killed;
    const stop = async () =>
      (gateway.ending = await gateway.stop(killed ? "SIGKILL" : "SIGTERM").catch(() => "it hung"));
    return timeline.during(killed ? "kill" : "stop", stop, gateway);
  }

  const places = await Promise.all([GAUGED, {}, {}].map((env) => start({ env, main: release?.main })));
  const [steady] = places;

  return {
    everStarted,
    revision,
    at: (place) => places[place],
    /** Those that a load balancer would send requests to. */
    running: () => places.filter((gateway) => gateway && !gateway.frozen),
    gauge: () => steady.signal("SIGUSR2"),
    readings: () => [...steady.stdout.matchAll(/^gauge (.*)\n/gm)].map(([, json]) => JSON.parse(json)),

    async kill(place, downMs) {
      const victim = places[place];
      places[place] = undefined;
      await end(victim, true);
      await sleep(downMs);
      places[place] = await start();
    },
    /** The instance stands still until `meanwhile` has run. */
    freeze: (kind, gateway, meanwhile) =>
      timeline.during(
        kind,
        async () => {
          gateway.frozen = true;
          gateway.signal("SIGSTOP");
          await meanwhile();
          gateway.signal("SIGCONT");
          gateway.frozen = false;
        },
        gateway,
      ),
    /** Starts an instance of this version, and only then ends the one in its place. */
    async replace(place, killed) {
      const former = places[place];
      places[place] = await timeline.during("replacement", start);
      await end(former, killed);
    },
    upgradeRules: () => void (rules = {}),
    reloadPolicy: () =>
      timeline.during("reload", () => {
        reloads++;
        publishRevision();
      }),
    breakPolicy: () => starting === 0 && publish(repack({}).subarray(0, 10_000)),
    async close() {
      for (const gateway of places) await end(gateway, false);
    },
  };
}
