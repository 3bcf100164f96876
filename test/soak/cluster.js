// Three gateways on one PostgreSQL and one bundle file, and the faults that can befall them.
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { spawnGateway } from "../support/gateway.js";
import { startPostgres } from "../support/postgres.js";
import { repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";

const GAUGED = { NODE_OPTIONS: `--import=${new URL("gauge.js", import.meta.url)}` };

export async function startCluster(models) {
  const postgres = await startPostgres();
  const database = await postgres.createDatabase();
  const bundle = join(scratchFolder(), "bundle.tar.gz");
  const config = { ...models, regogate: { policy: { bundle, poll_seconds: 0.5 } } };
  const faults = { kills: 0, restarts: 0, reloads: 0 };
  const everStarted = [];
  const outages = [];

  function publish(archive) {
    writeFileSync(`${bundle}.new`, archive);
    renameSync(`${bundle}.new`, bundle);
  }
  const revision = () => `r${faults.reloads}`;
  const publishRevision = () => publish(repack({ ".manifest": JSON.stringify({ revision: revision() }) }));

  async function start(env) {
    const gateway = await spawnGateway({ database, config, env });
    everStarted.push(gateway);
    return gateway;
  }

  publishRevision();
  const places = await Promise.all([start(GAUGED), start(), start()]);
  const [steady] = places;

  return {
    database,
    faults,
    everStarted,
    revision,
    running: () => places.filter(Boolean),
    gauge: () => steady.signal("SIGUSR2"),
    readings: () => [...steady.stdout.matchAll(/^gauge (.*)\n/gm)].map(([, json]) => JSON.parse(json)),

    /** `place` is 1 or 2. */
    async kill(place, downMs) {
      const victim = Object.assign(places[place], { killed: true });
      places[place] = undefined;
      victim.ending = await victim.stop("SIGKILL");
      faults.kills++;
      await sleep(downMs);
      // A broken bundle rightly stops a start, so there is none while an instance is missing.
      publishRevision();
      places[place] = await start();
    },
    async restartDatabase(crash, downMs) {
      const from = performance.now();
      await postgres.stop({ crash });
      faults.restarts++;
      await sleep(downMs);
      await postgres.start();
      outages.push({ from, until: performance.now() });
    },
    wasDown: (began, ended) => outages.some(({ from, until }) => began <= until && ended >= from),
    reloadPolicy() {
      faults.reloads++;
      publishRevision();
    },
    breakPolicy: () => places.every(Boolean) && publish(repack({}).subarray(0, 10_000)),
    async close() {
      for (const gateway of places.filter(Boolean)) gateway.ending = await gateway.stop().catch(() => "it hung");
      await postgres.stop();
    },
  };
}
