import type { ShadowVerdict } from "../../../pdp/options.js";
import type { SidecarMetrics } from "../../../pdp/sidecar/metrics.js";
import type { Authority } from "../../../shared/authority.js";
import type { Ledger } from "../../../shared/ledger.js";
import type { Log } from "../../../shared/log.js";
import type { Nanos } from "../../../shared/money.js";
import type { FinishedRequest } from "../../http/request-log.js";
import type { Catalog } from "../../models/catalog.js";
import type { Instruments, Snapshot } from "./instruments.js";
import type { MetricFamily } from "./sums.js";

/** A sidecar's request has no outcome, and no facts. */
export type CountedRequest = Pick<FinishedRequest, "method" | "route" | "status" | "seconds"> &
  Partial<Pick<FinishedRequest, "outcome" | "facts">>;

/** The figures of this instance, since its start. */
export interface Metrics extends SidecarMetrics {
  request: (request: CountedRequest) => void;
  disagreement: (action: string, shadow: ShadowVerdict) => void;
  /** Gives the same ledger back, counted. */
  countingCalls(ledger: Ledger, catalog: Catalog): Ledger;
  scrape(authority: Authority): Promise<string>;
  /** Those of this process alone, for a primary to add up. */
  families(authority: Authority): Promise<MetricFamily[]>;
}

/** In a worker, `scrapeAll` gives the metrics of all workers. */
export function createMetrics(log: Log, scrapeAll?: () => Promise<string>): Metrics {
  const holds = new Map<string, Nanos>();
  let waiting = 0;
  let loaded: Instruments | undefined;
  let loading: Promise<Instruments> | undefined;

  // The client library is loaded by the first request, and so is no part of the start.
  const load = (): Promise<Instruments> =>
    (loading ??= import("./instruments.js").then(({ Instruments }) => (loaded = new Instruments())));

  /** Counting comes between a call and its settlement, so it must never throw. */
  function record(count: (instruments: Instruments) => void): void {
    const failed = (): void => log.warn({}, "A metric could not be recorded.");
    try {
      if (loaded) count(loaded);
      else load().then(count).catch(failed);
    } catch {
      failed();
    }
  }

  async function snapshot(authority: Authority): Promise<Snapshot> {
    const [instruments, policy] = await Promise.all([load(), authority.status()]);
    return instruments.snapshot(policy, [...holds.values()], waiting);
  }

  return {
    request: (request) => record((instruments) => instruments.request(request)),
    decision: (action, decision) => record((instruments) => instruments.decision(action, decision)),
    warning: (code) => record((instruments) => instruments.warning(code)),
    disagreement: (action, shadow) => record((instruments) => instruments.disagreement(action, shadow)),
    countingCalls: (ledger, catalog) => ({
      ...ledger,
      async admit(call) {
        waiting++;
        try {
          const admission = await ledger.admit(call);
          if (admission.outcome === "admitted") holds.set(call.id, call.hold ?? 0n);
          else if (admission.outcome === "refused") record((instruments) => instruments.refusal(admission.refusal));
          return admission;
        } finally {
          waiting--;
        }
      },
      settle(settlement) {
        const name = catalog.deployment(settlement.model_id ?? "")?.entry.model_name;
        holds.delete(settlement.id);
        record((instruments) => instruments.settlement(name, settlement));
        return ledger.settle(settlement);
      },
    }),
    scrapePdp: async (policy) => (await load()).scrapePdp(policy),
    scrape: scrapeAll ?? (async (authority) => (await snapshot(authority)).metrics()),
    families: async (authority) => (await snapshot(authority)).getMetricsAsJSON(),
  };
}
