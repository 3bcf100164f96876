/** A worker thread with a SQLite connection of its own, for work that would block the event loop. */
import { once } from "node:events";
import { parentPort, Worker } from "node:worker_threads";
import type { Database } from "better-sqlite3";
import pLimit from "p-limit";

/** Starts with the first job, and again after a failure. It is given one job at a time. */
export class SqliteThread<Job extends object | true, Result> {
  readonly #oneAtATime = pLimit(1);
  #worker: Worker | undefined;
  #closed = false;

  constructor(
    private readonly script: URL,
    private readonly path: string,
  ) {}

  run(job: Job): Promise<Result> {
    return this.#oneAtATime(async () => {
      if (this.#closed) throw new Error("The database is closed.");
      this.#worker ??= new Worker(this.script, { workerData: this.path, execArgv: [] }).on(
        "error",
        () => (this.#worker = undefined),
      );
      const worker = this.#worker;
      worker.ref();
      worker.postMessage(job);
      const [result] = (await once(worker, "message")) as [Result];
      // An idle thread must not keep a program alive that has left its directory open.
      worker.unref();
      return result;
    });
  }

  async close(): Promise<void> {
    this.#closed = true;
    await this.#oneAtATime(() => undefined);
    this.#worker?.ref();
    this.#worker?.postMessage(null);
    if (this.#worker) await once(this.#worker, "exit");
  }
}

/** The thread's side. The memory that a job adds to `moved` is handed over with its result, and not copied. */
export function serveJobs(connection: Database, run: (job: never, moved: ArrayBuffer[]) => unknown): void {
  parentPort?.on("message", (job: unknown) => {
    const moved: ArrayBuffer[] = [];
    if (job !== null) return parentPort?.postMessage(run(job as never, moved), moved);
    connection.close();
    parentPort?.close();
  });
}
