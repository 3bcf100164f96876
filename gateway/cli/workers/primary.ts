/** `--workers`: this process serves nothing. It holds the port, hands each connection to a worker, and replaces the dead. */
import cluster from "node:cluster";
import { setTimeout as sleep } from "node:timers/promises";
import { messageOf } from "../../../shared/errors.js";
import type { Log } from "../../../shared/log.js";
import { banner } from "../banner.js";
import { announceStop, drainingTime, stopSignal } from "../drain.js";
import { listen, type Address } from "../listen.js";
import type { Assignment } from "./channel.js";
import { WorkerMetrics } from "./metrics.js";
import { WorkerProcess } from "./worker-process.js";

/** The pause before a replacement doubles, until a worker has lived for longer than the longest. */
const PAUSE_MS = { shortest: 100, longest: 30_000 };
/** More than a worker needs to settle its calls and send its traces. */
const CLOSING_MS = 10_000;

interface PrimaryOptions extends Pick<Assignment, "setup" | "address" | "port"> {
  count: number;
  log: Log;
}

/** Resolves to the exit status. Rejects with the cause if a worker can't start and none is left to serve. */
export async function runPrimary({ count, log, setup, address, ...options }: PrimaryOptions): Promise<number> {
  const port = options.port || (await freePort(address));
  const workers = new Set<WorkerProcess>();
  const metrics = new WorkerMetrics(workers);
  const stopping = new AbortController();
  // On Windows the default leaves it to the system, which gives most connections to one worker.
  cluster.schedulingPolicy = cluster.SCHED_RR;
  cluster.setupPrimary({ serialization: "advanced", stdio: ["ignore", "inherit", "pipe", "ipc"] });

  function start(number: number, isFirst = false): WorkerProcess {
    stopping.signal.throwIfAborted();
    const worker: WorkerProcess = new WorkerProcess(
      { number, setup, address, port, isFirst },
      { scrape: () => metrics.scrape(), leaving: (last) => metrics.take(worker, last) },
      log,
    );
    workers.add(worker);
    void worker.ended.then(() => workers.delete(worker));
    return worker;
  }

  async function keepReplacing(first: WorkerProcess): Promise<never> {
    const { number } = first.assignment;
    let pauseMs = 0;
    for (let worker: WorkerProcess | undefined = first; ; worker = undefined) {
      const began = performance.now();
      let cause: string | undefined;
      try {
        await (worker ??= start(number)).started;
        cause = await worker.ended;
      } catch (error) {
        if (![...workers].some(({ isServing }) => isServing)) throw error;
        cause = messageOf(error);
      }
      stopping.signal.throwIfAborted();
      if (performance.now() - began > PAUSE_MS.longest) pauseMs = 0;
      pauseMs = Math.min(2 * pauseMs || PAUSE_MS.shortest, PAUSE_MS.longest);
      const fields = { worker: number, ...worker?.logFields, cause, pause_ms: pauseMs };
      log[cause ? "error" : "warn"](fields, "A worker has ended, and will be replaced.");
      metrics.restarts++;
      await sleep(pauseMs);
    }
  }

  async function serve(): Promise<never> {
    // It goes alone, so that one process migrates the database, and a fault of the set-up is met once.
    const first = start(1, true);
    const { url, models } = await first.started;
    const all = [first, ...Array.from({ length: count - 1 }, (_, index) => start(index + 2))];
    await Promise.all(all.map(({ started }) => started));
    process.stdout.write(banner(url, setup, models, count));
    return Promise.race(all.map(keepReplacing));
  }

  /** Tells whether all that were serving ended in good order. */
  async function stop(): Promise<boolean> {
    stopping.abort();
    const endings = [...workers].map(async (worker) => {
      const wasServing = worker.isServing;
      worker.drain();
      const cause = await worker.ended;
      if (cause && wasServing) log.error({ ...worker.logFields, cause }, "A worker did not stop in good order.");
      return !cause || !wasServing;
    });
    void drainingTime(setup.config.drainSeconds).then(async () => {
      for (const worker of workers) void worker.ask("cutOff");
      await sleep(CLOSING_MS);
      for (const worker of workers) worker.kill("A worker has not stopped in time, and is killed.");
    });
    return (await Promise.all(endings)).every(Boolean);
  }

  await Promise.race([stopSignal(), serve()]).catch(async (error: unknown) => {
    await stop();
    throw error;
  });
  const stopped = stop();
  announceStop(setup.config.drainSeconds, log);
  if (!(await stopped)) return 1;
  log.info({}, "Stopped.");
  return 0;
}

/** Node lets go of the port while no worker listens, and with 0 it would then choose another. */
async function freePort(address: Address): Promise<number> {
  const listener = await listen(address, 0);
  await listener.close(Promise.resolve());
  return Number(new URL(listener.url).port);
}
