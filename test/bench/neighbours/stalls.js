// How long each of the abuses in reads.js and bodies.js holds the event loop. It needs Linux.
//
//   node test/bench/neighbours/stalls.js [--postgres] [--logged] [--only PATTERN]
//
// With --logged the gateway has a decision log, and so decides every row.
import { parseArgs } from "node:util";
import { spawnCli } from "../../support/cli.js";
import { POSTGRES, SQLITE } from "../../support/databases.js";
import { MASTER_KEY, spawnGateway } from "../../support/gateway.js";
import { printTable } from "../report.js";
import { BODIES, SIDECAR_BODIES, startLargeAnswers } from "./bodies.js";
import { READS, SIDECAR_READS } from "./reads.js";
import { CONFIG } from "./tenants.js";

const flag = { type: "boolean" };
const { values } = parseArgs({ options: { postgres: flag, logged: flag, only: { type: "string", default: "" } } });
const database = values.postgres ? POSTGRES : SQLITE;
const probe = `--import ${new URL("stall-probe.js", import.meta.url)}`;
const env = { NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ""} ${probe}` };
const regogate = values.logged ? { decision_log: { file: "decisions.jsonl" } } : {};

const provider = await startLargeAnswers();
const model_list = [...CONFIG.model_list, provider.model];
const gateway = await spawnGateway({ database, env, config: { ...CONFIG, model_list, regogate } });
const tenants = new Map();
const rows = [];

async function measure(server, abuses) {
  let reports = 0;
  async function report() {
    server.signal("SIGUSR2");
    return (await server.waitFor(new RegExp(`stall ${++reports}: (\\S+) (\\S+) (\\S+)\n`))).slice(1).map(Number);
  }
  for (const { name, seed, run } of abuses.filter(({ name }) => new RegExp(values.only).test(name))) {
    if (!tenants.has(seed)) tenants.set(seed, await seed(gateway));
    await report();
    const bytes = await run(server, tenants.get(seed));
    rows.push([name, ...(await report()), bytes / 1e6]);
  }
}

try {
  await measure(gateway, [...READS, ...BODIES]);
  const sidecar = spawnCli(["pdp", "--config", "config.yaml", "--port", "0"], {
    cwd: gateway.cwd,
    env: { ...env, DATABASE_URL: gateway.databaseUrl, REGOGATE_MASTER_KEY: MASTER_KEY },
  });
  [, sidecar.url] = await sidecar.waitFor(/is listening on (http:\S+)\n/);
  await measure(sidecar, [...SIDECAR_READS, ...SIDECAR_BODIES]).finally(() => sidecar.stop());
} finally {
  printTable(
    `Stalls on ${database.name}`,
    ["Abuse", "Longest stall, ms", "Longest collection, ms", "Main thread, ms", "MB"],
    rows,
  );
  provider.close();
  await gateway.stop();
}
