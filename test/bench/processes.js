// Starts what is measured on a core of its own, and reads its use of the machine from /proc.
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { scratchFolder, tether } from "../support/scratch.js";
import { load } from "./load.js";

const START_PATIENCE_MS = 120_000;

/** Processes that this one starts afterwards inherit the core. */
export function moveTo(core) {
  if (core !== undefined) execFileSync("taskset", ["-apc", core, String(process.pid)], { stdio: "ignore" });
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Resolves once the first of `requests` has been answered with a 200. `startMs` is how long that took. */
export async function startServer(command, { port, requests, core, env, files }) {
  const [file, ...args] = core === undefined ? command : ["taskset", "-c", core, ...command];
  const options = { cwd: scratchFolder(files), env: { PATH: process.env.PATH, ...env } };
  const began = performance.now();
  const child = tether(spawn(file, args, { ...options, stdio: ["ignore", "ignore", "pipe"] }));
  const exited = once(child, "exit");
  let said = "";
  child.stderr.on("data", (text) => (said = `${said}${text}`.slice(-2000)));

  for (let failure = true; failure;) {
    failure = await load(port, requests, { connections: 1, seconds: 1, calls: 1 }).then(
      () => undefined,
      (error) => error,
    );
    const isOver =
      child.exitCode !== null || child.signalCode !== null || performance.now() - began > START_PATIENCE_MS;
    if (failure && isOver) throw new Error(`${command.join(" ")} did not start. ${failure.message}\n${said}`);
    if (failure) await sleep(5);
  }
  return {
    port,
    pid: child.pid,
    startMs: performance.now() - began,
    async stop() {
      child.kill();
      const timer = setTimeout(() => child.kill("SIGKILL"), 30_000);
      await exited.finally(() => clearTimeout(timer));
    },
  };
}

/** In megabytes. The field is "VmRSS" for now, or "VmHWM" for the most so far. */
export function memoryOf(pid, field) {
  const kibibytes = new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1];
  return (kibibytes * 1024) / 1e6;
}

/** The microseconds that all its threads have run. */
export function cpuOf(pid) {
  const ofThread = (id) => parseInt(readFileSync(`/proc/${pid}/task/${id}/schedstat`, "utf8")) / 1000;
  return readdirSync(`/proc/${pid}/task`).reduce((sum, id) => sum + ofThread(id), 0);
}
