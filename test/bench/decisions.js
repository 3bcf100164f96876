// One decision, that a team key may call a model: in this process, in the sidecar, and in OPA's own server. Then a list.
// Each is timed as it is normally answered, by reuse, and also with reuse turned off.
import { join, resolve } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { ROOT } from "../support/cli.js";
import { client } from "../support/gateway.js";
import { findProgram } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { hashOf, ok } from "../support/world.js";
import { printRates, race } from "./calls.js";
import { bundleOf, FIVE, withExamples } from "./house-rules.js";
import { median } from "./load.js";
import { freePort } from "./processes.js";
import { interleave, printTable, target } from "./report.js";
import { secretOf } from "./seed.js";
import { drive, MAIN } from "./stage.js";
import { MODEL } from "./traffic.js";

const PATH = "/v1/data/regogate/decision";
const [REUSED, EVALUATED] = ["In process, reused", "In process, evaluated"];
const [SIDECAR_REUSED, SIDECAR, OPA] = [
  "Regogate's sidecar, reused",
  "Regogate's sidecar, evaluated",
  "opa run --server",
];
const REQUEST = {
  principal: { type: "key", id: hashOf(secretOf(0)) },
  action: "model:invoke",
  resource: { type: "model", id: MODEL },
  context: { address: "127.0.0.1", params: { model: MODEL } },
};

const ADMIN = "user-0@example.com";

export async function decisions(stage) {
  const url = await stage.database("SQLite", 0.1);
  const stored = await openDirectory(url);
  const body = { input: await inputOf(stored) };
  const servers = await startServers(stage, url, body);
  // OPA's server is handed its facts too. So the PDP is spared its look at whether the directory has changed.
  const version = await stored.version();
  const directory = { ...stored, version: async () => version };
  const pdps = {
    [REUSED]: await createPdp({ directory }),
    [EVALUATED]: await createPdp({ directory, reuseAnswers: false }),
  };

  const rates = await race(stage, servers, body, 32);
  const seconds = stage.seconds / 4;
  const inProcess = Object.entries(pdps).map(([name, pdp]) => ({ name, work: () => allowed(pdp, REQUEST) }));
  for (const { work } of inProcess) await timeFor(work, 4 * seconds);
  const times = await interleave(stage.rounds, [...inProcess, ...servers], (entry) =>
    entry.port ? drive(entry, body, { connections: 1, seconds }) : timeFor(entry.work, seconds),
  );
  await Promise.all([...Object.values(pdps).map((pdp) => pdp.close()), ...servers.map((server) => server.stop())]);

  printTable(
    `One decision, on ${JSON.stringify(body.input).length} bytes of input`,
    ["", "Median µs"],
    Object.entries(times).map(([name, { latency }]) => [name, 1000 * latency]),
  );
  printRates("Decisions over the Data API, 32 connections", rates);
  const toOpa = (name) =>
    target(`One decision, to a call to OPA: ${name}`, times[name].latency / times[OPA]?.latency, "×", { under: 0.04 });
  return [
    ...[REUSED, EVALUATED].flatMap(toOpa),
    ...target("Sidecar decisions a second, to OPA's", rates[SIDECAR].rate / rates[OPA]?.rate, "×", { atLeast: 1 }),
    ...(await list(stage, directory).finally(() => stored.close())),
  ];
}

/** An org admin reads the 1,000 keys of their organization. `filter` decides every row, here under five house rules. */
async function list(stage, stored) {
  const opa = findProgram("opa");
  if (!opa) return [];
  const user = await stored.user(ADMIN);
  const admin = { ...user, organizations: user.organizations.map((held) => ({ ...held, role: "org_admin" })) };
  const directory = { ...stored, user: async (id) => (id === ADMIN ? admin : stored.user(id)) };
  const bundle = bundleOf(withExamples(opa, FIVE));
  const reusing = await createPdp({ directory, bundle });
  const evaluating = await createPdp({ directory, bundle, reuseAnswers: false });

  const numbers = Array.from({ length: 10_000 }, (_, index) => index).filter((index) => index % 200 < 20);
  const resources = numbers.map((index) => ({ type: "key", id: hashOf(secretOf(index)) }));
  const asked = { principal: { type: "user", id: ADMIN }, action: "key:read", context: { address: "127.0.0.1" } };
  const requests = resources.map((resource) => ({ ...asked, resource }));
  const oneByOne = (pdp) => async () => {
    for (const request of requests) await allowed(pdp, request);
  };
  const filter = (pdp) => async () => {
    if ((await pdp.filter({ ...asked, resources })).length < resources.length) throw new Error("A row is refused.");
  };
  const entries = [
    { name: "As a list, reused", work: filter(reusing) },
    { name: "As a list, evaluated", work: filter(evaluating) },
    { name: "One by one, reused", work: oneByOne(reusing) },
    { name: "One by one, evaluated", work: oneByOne(evaluating) },
  ];
  for (const { work } of entries) await timeFor(work, stage.seconds / 2);
  const times = await interleave(stage.rounds, entries, ({ work }) => timeFor(work, stage.seconds / 4));
  await Promise.all([reusing.close(), evaluating.close()]);
  const rows = Object.entries(times).map(([name, { latency }]) => [name, latency]);
  printTable("Deciding 1,000 rows, with five house rules", ["", "Median ms"], rows);
  const share = times[entries[0].name].latency / times[entries[3].name].latency;
  return target("A list of 1,000 rows, to 1,000 evaluated decisions", share, "×", { under: 0.2 });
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
  const sidecar = (name, ...flags) =>
    start(name, (port) => [process.execPath, MAIN, "pdp", "--port", String(port), ...flags]);
  const folder = scratchFolder({ "config.yaml": "regogate: { policy: { reuse_answers: false } }" });
  const servers = [await sidecar(SIDECAR_REUSED), await sidecar(SIDECAR, "--config", join(folder, "config.yaml"))];
  const opa = findProgram("opa");
  if (!opa) return servers;
  const flags = ["--skip-version-check", "--log-level=error", "--ignore=examples", "--ignore=*_test.rego"];
  const rules = resolve(ROOT, "policies");
  return [
    ...servers,
    await start(OPA, (port) => [opa, "run", "--server", `--addr=127.0.0.1:${port}`, ...flags, rules]),
  ];
}

async function allowed(pdp, request) {
  if (!(await pdp.decide(request)).allow) throw new Error("The PDP does not allow the request.");
}

async function timeFor(work, seconds) {
  const latencies = [];
  for (const end = performance.now() + 1000 * seconds; performance.now() < end;) {
    const began = performance.now();
    await work();
    latencies.push(performance.now() - began);
    // As in a service, the event loop turns now and then.
    if (latencies.length % 100 === 1) await nextTurn();
  }
  return { latency: median(latencies) };
}
