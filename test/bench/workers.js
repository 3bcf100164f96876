// One process beside one for each core. Nothing is pinned here, so the load and the mock take cores from the workers.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { cpus } from "node:os";
import { MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { round } from "./calls.js";
import { cpuOf, memoryOf } from "./processes.js";
import { interleave, printTable } from "./report.js";
import { BODIES } from "./traffic.js";

const CONNECTIONS = 64;

async function startWorkers(stage, dialect, count) {
  const gateway = await stage.startRegogate(dialect, undefined, undefined, { NUM_WORKERS: String(count) });
  await until(async () => {
    const { text } = await gateway.as(MASTER_KEY).get("/metrics");
    return count === 1 || text.includes(`\nregogate_workers ${count}\n`);
  }, "the workers");
  const children = readFileSync(`/proc/${gateway.pid}/task/${gateway.pid}/children`, "utf8").match(/\d+/g) ?? [];
  const pids = [gateway.pid, ...children];
  for (const pid of pids) execFileSync("taskset", ["-apc", `0-${cpus().length - 1}`, String(pid)], { stdio: "ignore" });
  return { ...gateway, name: String(count), total: (read) => pids.reduce((sum, pid) => sum + read(pid), 0) };
}

export const workers = (dialect) => async (stage) => {
  // A worker may open 24 of the 100 connections that PostgreSQL allows by default.
  const most = Math.max(2, Math.min(cpus().length, dialect === "PostgreSQL" ? 4 : Infinity));
  const gateways = [await startWorkers(stage, dialect, 1), await startWorkers(stage, dialect, most)];
  const load = (gateway, seconds) => round(gateway, BODIES.plain, { connections: CONNECTIONS, seconds });
  for (const gateway of gateways) await load(gateway, 3 * stage.seconds);
  const results = await interleave(stage.rounds, gateways, async (gateway) => {
    const before = gateway.total(cpuOf);
    const { rate, calls } = await load(gateway, stage.seconds);
    return {
      rate,
      cpu: (gateway.total(cpuOf) - before) / calls,
      memory: gateway.total((pid) => memoryOf(pid, "VmRSS")),
    };
  });
  await Promise.all(gateways.map((gateway) => gateway.stop()));
  printTable(
    `Workers on ${dialect}, over ${CONNECTIONS} connections, on all cores`,
    ["Workers", "A second", "Ratio", "CPU µs each", "MB in all"],
    Object.entries(results).map(([name, { rate, cpu, memory }]) => [name, rate, rate / results[1].rate, cpu, memory]),
  );
  return [];
};
