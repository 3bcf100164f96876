// Starts the processes that are measured. Their logs go to a file, since a pipe to a busy reader would hold them up.
import { fork } from "node:child_process";
import { once } from "node:events";
import { closeSync, openSync, readFileSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { stringify } from "yaml";
import { client, MASTER_KEY } from "../../support/gateway.js";
import { scratchFolder, tether } from "../../support/scratch.js";
import { until } from "../../support/until.js";
import { memoryOf } from "../processes.js";
import { MAIN } from "../stage.js";

/** A child that answers each message with one of its own. */
export function startChild(file, args, { files, ...options } = {}) {
  const cwd = scratchFolder(files);
  const log = join(cwd, "log");
  const output = openSync(log, "w");
  const child = tether(fork(file, args, { cwd, stdio: ["ignore", output, output, "ipc"], ...options }));
  closeSync(output);
  const exited = once(child, "exit");
  let onAnswer;
  for (const event of ["message", "disconnect"]) child.on(event, (answer) => onAnswer?.(answer));
  const printed = () => readFileSync(log, "utf8");
  function assertRunning() {
    if (!child.connected) throw new Error(`${file} has ended:\n${printed().slice(-2000)}`);
  }
  return {
    pid: child.pid,
    waitFor: (pattern) => until(() => (assertRunning(), pattern.exec(printed())), `${file} to print ${pattern}`),
    async ask(message) {
      assertRunning();
      const answer = await new Promise((resolve) => {
        onAnswer = resolve;
        child.send(message);
      });
      assertRunning();
      return answer;
    },
    stop: () => (child.kill("SIGKILL"), exited),
  };
}

/** A gateway, or with the command "pdp" a sidecar. */
export async function startInstance(databaseUrl, config, { command = "serve", nodeFlags = [] } = {}) {
  const child = startChild(MAIN, [command, "--config", "config.yaml", "--port", "0"], {
    files: { "config.yaml": stringify(config) },
    env: { PATH: process.env.PATH, DATABASE_URL: databaseUrl, REGOGATE_MASTER_KEY: MASTER_KEY },
    execArgv: [...nodeFlags, "--import", resolve(import.meta.dirname, "stall-probe.js")],
  });
  const [, url] = await child.waitFor(/is listening on (http:\S+)\n/);
  return {
    ...child,
    url,
    databaseUrl,
    isSidecar: command === "pdp",
    as: (key) => client(url, key),
    /** Gives a function that ends the watch, and gives the longest stall and the most memory in between. */
    async watch(profile) {
      writeFileSync(`/proc/${child.pid}/clear_refs`, "5");
      await child.ask({ profile });
      return async () => ({ ...(await child.ask({})), megabytes: memoryOf(child.pid, "VmHWM") });
    },
  };
}
