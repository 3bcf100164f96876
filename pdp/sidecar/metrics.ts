import type { PolicyStatus } from "../../shared/authority.js";
import type { Decision } from "../../shared/decision.js";
import { isObject } from "../../shared/json.js";
import type { Engine } from "../engine/engine.js";
import { observed, type Evaluation, type Observation } from "../engine/observed.js";
import { allows, warningCodes } from "../results.js";
import { actionLabel } from "../roles.js";
import type { SidecarRoute } from "./route.js";

export const PROMETHEUS_TEXT = "text/plain; version=0.0.4; charset=utf-8";

/** Whoever starts the sidecar keeps its figures. */
export interface SidecarMetrics {
  decision: (action: string, verdict: Pick<Decision, "allow" | "reasons">) => void;
  warning: (code: string) => void;
  scrapePdp: (policy: PolicyStatus) => Promise<string>;
}

/** Counts each evaluation that decides, over either protocol. */
export function countingDecisions(
  engine: Engine,
  observation: Observation,
  actions: string[],
  metrics: SidecarMetrics,
): Engine {
  function count({ input, answer: { result, error } }: Evaluation): void {
    const allow = allows(result);
    const code = error === undefined ? (firstCode(result) ?? "denied") : "policy_error";
    metrics.decision(actionLabel(input, actions), { allow, reasons: allow ? [] : [{ code, message: "" }] });
    for (const warning of warningCodes(result)) metrics.warning(warning);
  }
  return observed(engine, observation, count);
}

/** Any bundle may be served, so the result may have any shape. */
function firstCode(result: unknown): string | undefined {
  const first: unknown = isObject(result) && Array.isArray(result.reasons) ? result.reasons[0] : undefined;
  return isObject(first) && typeof first.code === "string" ? first.code : undefined;
}

/** It needs no database, so it answers during an outage. */
export function metricsRoute(engine: Engine, metrics: SidecarMetrics): SidecarRoute {
  return {
    methods: ["GET"],
    answer: async () => ({ status: 200, type: PROMETHEUS_TEXT, body: await metrics.scrapePdp(await engine.status()) }),
  };
}
