/** Adds up the metrics of several processes, in the primary of `--workers`. */
import { AggregatorRegistry, type Aggregator } from "prom-client";

interface Sample {
  /** Of a histogram's buckets, sum and count. */
  metricName?: string;
  labels: object;
  value: number;
}

export interface MetricFamily {
  name: string;
  help: string;
  /** prom-client declares an enum of numbers, but gives `counter`, `gauge` or `histogram`. */
  type: unknown;
  aggregator: Aggregator;
  values: Sample[];
}

/** Gauges that are no amounts. One worker that can't decide, has a problem or is slow, shows. */
const AGGREGATORS: Record<string, Aggregator> = {
  nodejs_eventloop_lag_p99_seconds: "max",
  regogate_build_info: "max",
  regogate_policy_info: "max",
  regogate_policy_ready: "min",
  regogate_policy_problem: "max",
};

const STARTED = "process_start_time_seconds";

interface WorkerState {
  gauges: MetricFamily[];
  /** How much of each of its counts is in the totals. */
  counted: Map<Sample, number>;
}

export class MetricSums {
  /**
   * Only growth is added, so a total outlives its workers and never falls. A sum that was made afresh could fall by a
   * rounding error, which Prometheus would take for a restart.
   */
  readonly #totals = new Map<string, { family: MetricFamily; samples: Map<string, Sample> }>();
  readonly #workers = new WeakMap<object, WorkerState>();

  update(worker: object, families: MetricFamily[]): void {
    const counted = this.#workers.get(worker)?.counted ?? new Map<Sample, number>();
    const gauges: MetricFamily[] = [];
    for (const family of families) {
      if (family.type !== "gauge") this.#addGrowth(family, counted);
      else if (family.name !== STARTED)
        gauges.push({ ...family, aggregator: AGGREGATORS[family.name] ?? family.aggregator });
    }
    this.#workers.set(worker, { gauges, counted });
  }

  /** Gauges are those of the workers that are serving. */
  text(serving: object[], restarts: number): Promise<string> {
    const totals = [...this.#totals.values()].map(({ family, samples }) => ({
      ...family,
      values: [...samples.values()],
    }));
    const gauges = serving.map((worker) => this.#workers.get(worker)?.gauges ?? []);
    const own = [
      single("regogate_workers", "gauge", "Workers that are serving", serving.length),
      single("regogate_worker_restarts_total", "counter", "Workers that ended and were replaced", restarts),
      single(STARTED, "gauge", "Start time of the primary process", Math.round(performance.timeOrigin / 1000)),
    ];
    return AggregatorRegistry.aggregate([totals, own, ...gauges]).metrics();
  }

  #addGrowth(family: MetricFamily, counted: WorkerState["counted"]): void {
    const samples = this.#totals.get(family.name)?.samples ?? new Map<string, Sample>();
    this.#totals.set(family.name, { family: { ...family, values: [] }, samples });
    for (const sample of family.values) {
      const series = JSON.stringify([sample.metricName, sample.labels]);
      const total = samples.get(series) ?? { ...sample, value: 0 };
      samples.set(series, total);
      const growth = sample.value - (counted.get(total) ?? 0);
      if (growth <= 0) continue;
      total.value += growth;
      counted.set(total, sample.value);
    }
  }
}

function single(name: string, type: string, help: string, value: number): MetricFamily {
  return { name, type, help, aggregator: "sum", values: [{ labels: {}, value }] };
}
