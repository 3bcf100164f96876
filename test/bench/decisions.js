// One decision, that a team key may call a model: in this process, in the sidecar, and in OPA's own server.
import { resolve } from "node:path";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { ROOT } from "../support/cli.js";
import { client } from "../support/gateway.js";
import { findProgram } from "../support/programs.js";
import { hashOf, ok } from "../support/world.js";
import { printRates, race } from "./calls.js";
import { median } from "./load.js";
import { freePort } from "./processes.js";
import { interleave, printTable, target } from "./report.js";
import { secretOf } from "./seed.js";
import { drive, MAIN } from "./stage.js";
import { MODEL } from "./traffic.js";

const PATH = "/v1/data/regogate/decision";
const [IN_PROCESS, SIDECAR, OPA] = ["In process, facts at hand", "Regogate's sidecar", "opa run --server"];
const REQUEST = {
  principal: { type: "key", id: hashOf(secretOf(0)) },
  action: "model:invoke",
  resource: { type: "model", id: MODEL },
  context: { address: "127.0.0.1", params: { model: MODEL } },
};

export async function decisions(stage) {
  const url = await stage.database("SQLite", 0.1);
  const directory = await openDirectory(url);
  const body = { input: await inputOf(directory) };
  const servers = await startServers(stage, url, body);
  // OPA's server is handed its facts too. So the PDP is spared its look at whether the directory has changed.
  const version = await directory.version();
  const pdp = await createPdp({ directory: { ...directory, version: async () => version } });

  const rates = await race(stage, servers, body, 32);
  const seconds = stage.seconds / 4;
  await decideFor(pdp, seconds);
  const times = await interleave(stage.rounds, [{ name: IN_PROCESS }, ...servers], (entry) =>
    entry.port ? drive(entry, body, { connections: 1, seconds }) : decideFor(pdp, seconds),
  );
  await Promise.all([pdp.close(), directory.close(), ...servers.map((server) => server.stop())]);

  printTable(
    `One decision, on ${JSON.stringify(body.input).length} bytes of input`,
    ["", "Median µs"],
    Object.entries(times).map(([name, { latency }]) => [name, 1000 * latency]),
  );
  printRates("Decisions over the Data API, 32 connections", rates);
  const own = times[IN_PROCESS].latency;
  return [
    ...target("One decision in process, to a call to OPA", own / times[OPA]?.latency, "×", { under: 0.25 }),
    ...target("One decision in process", 1000 * own, " µs", { under: 100 }),
    ...target("Sidecar decisions a second, to OPA's", rates[SIDECAR].rate / rates[OPA]?.rate, "×", { atLeast: 1 }),
  ];
}

async function inputOf(directory) {
  const records = [];
  const pdp = await createPdp({ directory, decisionLog: (record) => void records.push(record) });
  await pdp.decide(REQUEST);
  await pdp.close();
  return records[0].input;
}

async function startServers(stage, url, body) {
  async function start(name, command) {
    const port = await freePort();
    const server = await stage.start(name, command(port), {
      port,
      path: PATH,
      probe: body,
      env: { DATABASE_URL: url },
    });
    const { result } = await ok(client(`http://127.0.0.1:${port}`).post(PATH, body));
    if (result?.allow !== true) throw new Error(`${name} does not allow the call: ${JSON.stringify(result)}`);
    return server;
  }
  const servers = [await start(SIDECAR, (port) => [process.execPath, MAIN, "pdp", "--port", String(port)])];
  const opa = findProgram("opa");
  if (!opa) return servers;
  const flags = ["--skip-version-check", "--log-level=error", "--ignore=examples", "--ignore=*_test.rego"];
  const rules = resolve(ROOT, "policies");
  return [
    ...servers,
    await start(OPA, (port) => [opa, "run", "--server", `--addr=127.0.0.1:${port}`, ...flags, rules]),
  ];
}

async function decideFor(pdp, seconds) {
  const latencies = [];
  for (const end = performance.now() + 1000 * seconds; performance.now() < end;) {
    const began = performance.now();
    const { allow } = await pdp.decide(REQUEST);
    latencies.push(performance.now() - began);
    if (!allow) throw new Error("The PDP does not allow the call.");
  }
  return { latency: median(latencies) };
}
