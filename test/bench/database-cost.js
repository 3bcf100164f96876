// What a call costs PostgreSQL itself, in CPU time and write-ahead log, at the batch sizes that different loads give.
import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { connectTo } from "../support/databases.js";
import { cpuOf } from "./processes.js";
import { interleave, printTable, target } from "./report.js";
import { drive } from "./stage.js";
import { BODIES } from "./traffic.js";

const CONNECTIONS = [1, 8, 32, 128, 512];
/** A processor tick, in which Linux counts the time of children that have ended. */
const TICK_MICROSECONDS = 10_000;

const statOf = (pid) => readFileSync(`/proc/${pid}/stat`, "utf8").split(") ")[1].split(" ").map(Number);

/** Of all the server's processes, in microseconds. */
function cpuOfServer(postmaster) {
  const children = readFileSync(`/proc/${postmaster}/task/${postmaster}/children`, "utf8").match(/\d+/g);
  const ended = (statOf(postmaster)[13] + statOf(postmaster)[14]) * TICK_MICROSECONDS;
  return [postmaster, ...children].reduce((sum, pid) => sum + cpuOf(pid), ended);
}

async function measure(gateway, shape) {
  const db = connectTo(gateway.books.url);
  const read = async () => {
    const [{ pid, log }] = (await db.raw("select pg_backend_pid() as pid, pg_current_wal_insert_lsn() - '0/0' as log"))
      .rows;
    return { cpu: cpuOfServer(statOf(pid)[1]), log: Number(log) };
  };
  const before = await read();
  const began = Date.now();
  const { calls, rate } = await drive(gateway, BODIES.plain, shape);
  const after = await read();
  // Each batch has a time of its own, since it takes longer than a millisecond.
  const times = (column) => db("calls").select(column).where("admitted_at", ">=", began);
  const [{ batches }] = await db
    .from(times("admitted_at").union(times("ended_at")).as("times"))
    .count({ batches: "*" });
  await db.destroy();
  const each = (field) => (after[field] - before[field]) / calls;
  return { rate, size: (2 * calls) / Number(batches), cpu: each("cpu") / 1000, log: each("log") / 1000 };
}

export async function databaseCost(stage) {
  const gateways = [{ ...(await stage.regogate("PostgreSQL")), name: "This checkout" }];
  for (const folder of stage.builds) {
    const gateway = await stage.regogate("PostgreSQL", 0.1, resolve(folder, "dist/gateway/cli/main.js"));
    gateways.push({ ...gateway, name: basename(folder) });
  }
  // Loading each key's facts costs the database too, and the first change to a page after a checkpoint logs all of it.
  for (const gateway of gateways) await drive(gateway, BODIES.plain, { connections: 32, seconds: 60, calls: 8000 });
  const rows = [];
  for (const connections of CONNECTIONS) {
    const take = (gateway) => measure(gateway, { connections, seconds: stage.seconds });
    const results = await interleave(stage.rounds, gateways, take);
    rows.push(...Object.entries(results).map(([name, one]) => ({ name, connections, ...one })));
  }
  printTable(
    "What a call costs PostgreSQL",
    ["", "Connections", "A second", "Admissions and settlements in a batch", "CPU ms", "Log kB"],
    rows.map(({ name, connections, rate, size, cpu, log }) => [name, connections, rate, size, cpu, log]),
  );
  const { cpu, log } = rows.findLast(({ name }) => name === gateways[0].name);
  return [
    ...target("The database's CPU time for a call, in large batches", cpu, " ms", { under: 0.25 }),
    ...target("Its write-ahead log for a call", log, " kB", { under: 2 }),
  ];
}
