import { setTimeout as sleep } from "node:timers/promises";
import type { MetricFamily, MetricSums } from "../../api/metrics/sums.js";
import type { WorkerProcess } from "./worker-process.js";

/** A worker that takes longer is shown as it last was. Prometheus waits 10 s by default. */
const ANSWER_MS = 2_000;

/** The one `/metrics` of all workers. */
export class WorkerMetrics {
  restarts = 0;
  #sums: Promise<MetricSums> | undefined;
  #running: Promise<unknown> = Promise.resolve();
  #next: Promise<string> | undefined;

  constructor(private readonly workers: Set<WorkerProcess>) {}

  /** Scrapes that come during one share the next, so that a flood of them can't keep the primary from the port. */
  scrape(): Promise<string> {
    return (this.#next ??= this.#running.then(() => {
      this.#next = undefined;
      const text = this.#collect();
      this.#running = text.catch(() => undefined);
      return text;
    }));
  }

  async take(worker: WorkerProcess, metrics: MetricFamily[]): Promise<void> {
    (await this.#load()).update(worker, metrics);
  }

  async #collect(): Promise<string> {
    const serving = (): WorkerProcess[] => [...this.workers].filter(({ isServing }) => isServing);
    const answers = serving().map(async (worker) => this.take(worker, await worker.ask("metrics")));
    const [sums] = await Promise.all([this.#load(), Promise.race([Promise.allSettled(answers), sleep(ANSWER_MS)])]);
    return sums.text(serving(), this.restarts);
  }

  #load(): Promise<MetricSums> {
    return (this.#sums ??= import("../../api/metrics/sums.js").then(({ MetricSums }) => new MetricSums()));
  }
}
