import type { ChildProcess } from "node:child_process";
import cluster, { type Worker } from "node:cluster";
import type { Readable } from "node:stream";
import type { Log } from "../../../shared/log.js";
import { relayLine } from "../logging.js";
import { WORKER_MARK } from "../usage.js";
import { openChannel, type Ask, type Assignment, type OfAWorker, type OfThePrimary, type Serving } from "./channel.js";

/** A probe is answered by the other workers, so nobody else would notice one that hangs. */
const PING = { everyMs: 5_000, mostUnanswered: 12 };

/** A worker, as the primary sees it. */
export class WorkerProcess {
  /** Rejects with the cause if the worker ends before it serves. */
  readonly started: Promise<Serving>;
  /** Resolves once all its output is written: to the cause, or to nothing if it ended in good order. */
  readonly ended: Promise<string | undefined>;
  readonly ask: Ask<OfAWorker>;
  isServing = false;
  readonly #worker: Worker;

  constructor(
    readonly assignment: Assignment,
    metrics: Pick<OfThePrimary, "scrape" | "leaving">,
    private readonly log: Log,
  ) {
    const worker = (this.#worker = cluster.fork({ [WORKER_MARK]: "1" }));
    let failure: string | undefined;
    let onServing: (serving: Serving) => void;
    worker.on("error", (error) => (failure ??= error.message));
    if (worker.process.stderr) relayLines(worker.process.stderr);
    if (worker.process.connected) closeLastConnection(worker.process);

    this.ended = new Promise((resolve) => {
      worker.process.once("close", (status, signal) => {
        this.isServing = false;
        const how = signal ? `A worker was ended by ${signal}.` : `A worker ended with status ${status}.`;
        resolve(status === 0 ? undefined : (failure ?? how));
      });
    });
    this.started = new Promise((resolve, reject) => {
      onServing = resolve;
      void this.ended.then((cause) => reject(new Error(cause ?? "A worker ended before it served.")));
    });
    this.ask = openChannel<OfThePrimary, OfAWorker>(worker, {
      ...metrics,
      assignment: () => assignment,
      failed: (message) => void (failure = message),
      serving: (serving) => {
        this.isServing = true;
        log.info(this.logFields, "A worker is serving.");
        this.#watch();
        onServing(serving);
      },
    });
  }

  get logFields(): object {
    return { worker: this.assignment.number, pid: this.#worker.process.pid };
  }

  /** One that is still starting has nothing to finish. */
  drain(): void {
    if (this.isServing) void this.ask("drain");
    else this.#worker.process.kill("SIGTERM");
  }

  kill(why: string): void {
    this.log.error(this.logFields, why);
    this.#worker.process.kill("SIGKILL");
  }

  /** Pings are counted and not timed, so that a machine that was suspended loses no worker. */
  #watch(): void {
    let unanswered = 0;
    const timer = setInterval(() => {
      if (unanswered++ === PING.mostUnanswered) this.kill("A worker has not answered for a minute, and is killed.");
      else void this.ask("ping").then(() => (unanswered = 0));
    }, PING.everyMs);
    void this.ended.then(() => clearInterval(timer));
  }
}

/**
 * Node hands a worker one connection at a time, and keeps it open until the worker confirms. If the worker dies first,
 * that client would wait for ever. Closing a connection that was confirmed does nothing.
 */
function closeLastConnection(child: ChildProcess): void {
  const send = child.send.bind(child);
  let last: unknown;
  child.send = (...input: unknown[]): boolean => {
    last = input[1] ?? last;
    return Reflect.apply(send, undefined, input) === true;
  };
  child.once("close", () => (last as { close(): void } | undefined)?.close());
}

/** Processes that wrote to one pipe would break into each other's long lines. */
function relayLines(stream: Readable): void {
  let rest = "";
  stream.setEncoding("utf8").on("data", (text: string) => {
    const lines = (rest + text).split("\n");
    rest = lines.pop() ?? "";
    for (const line of lines) relayLine(`${line}\n`);
  });
  stream.on("end", () => rest !== "" && process.stderr.write(`${rest}\n`));
}
