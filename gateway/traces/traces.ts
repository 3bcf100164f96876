import type { RequestListener } from "node:http";
import type { Authority } from "../../shared/authority.js";
import type { Ledger } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import type { TraceSettings } from "../config/traces/settings.js";
import type { FinishedRequest } from "../http/request-log.js";
import type { Attempt } from "../llm/forward/attempt.js";
import type { Catalog } from "../models/catalog.js";

/** Each `tracing…` gives the same thing back, traced. */
export interface Traces {
  tracingRequests(app: RequestListener): RequestListener;
  tracingDecisions(authority: Authority): Authority;
  tracingCalls(ledger: Ledger): Ledger;
  tracingAttempts(attempt: Attempt): Attempt;
  request(request: FinishedRequest): void;
  /** Sends the spans that are waiting, for a bounded time. */
  close(): Promise<void>;
}

export interface TraceServices {
  catalog: Catalog;
  version: string;
  log: Log;
}

const same = <T>(untraced: T): T => untraced;

const OFF: Traces = {
  tracingRequests: same,
  tracingDecisions: same,
  tracingCalls: same,
  tracingAttempts: same,
  request: () => undefined,
  close: () => Promise.resolve(),
};

/** Without settings nothing is wrapped, and no more of this folder is loaded. */
export async function openTraces(settings: TraceSettings | undefined, services: TraceServices): Promise<Traces> {
  return settings ? (await import("./recorder.js")).recordTraces(settings, services) : OFF;
}
