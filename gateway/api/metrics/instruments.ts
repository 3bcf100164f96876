/** With `sums.ts`, the only user of prom-client. */
import { collectDefaultMetrics, Counter, Gauge, Histogram, Registry } from "prom-client";
import type { ShadowVerdict } from "../../../pdp/options.js";
import type { PolicyStatus } from "../../../shared/authority.js";
import type { Decision } from "../../../shared/decision.js";
import { TOOL_CALL, type Refusal, type Settlement } from "../../../shared/ledger.js";
import { toDollars, type Nanos } from "../../../shared/money.js";
import { VERSION } from "../version.js";
import { Counts } from "./counts.js";
import { modelLabels, outcomeLabels, reasonLabels } from "./labels.js";
import type { CountedRequest } from "./metrics.js";

const SECONDS = [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300];

/** All that a sidecar has. */
const OF_A_PDP = /^regogate_(requests_|request_duration|decisions_|policy_|shadow_|build_)/;

/** prom-client can't stop watching a process, so the gateways in one process share a single watch. */
let processRegistry: Registry | undefined;

export type Snapshot = Pick<Registry, "metrics" | "getMetricsAsJSON">;

export class Instruments {
  readonly #registry = new Registry();
  readonly #reason = reasonLabels();
  readonly #outcome = outcomeLabels();
  readonly #warning = reasonLabels();
  readonly #model = modelLabels();
  readonly #tool = modelLabels();

  readonly #requests = this.#counter("requests_total", "Requests that have ended", ["method", "route", "status"]);
  readonly #outcomes = this.#counter("request_outcomes_total", "Ended requests, by outcome", ["route", "outcome"]);
  readonly #durations = this.#histogram("request_duration_seconds", "Time to the end of the answer", ["route"]);
  readonly #decisions = this.#counter("decisions_total", "Decisions, by first reason", ["action", "allow", "reason"]);
  readonly #disagreements = this.#counter(
    "shadow_disagreements_total",
    "Decisions that the shadow bundle makes otherwise",
    ["action", "shadow"],
  );
  readonly #warnings = this.#counter("policy_warnings_total", "Requests that a rule warned of", ["code"]);
  readonly #refusals = this.#counter("limit_refusals_total", "Calls refused by a limit", ["cause", "level"]);
  readonly #calls = this.#counter("calls_total", "Settled LLM calls", ["model", "status"]);
  readonly #toolCalls = this.#counter("tool_calls_total", "Settled calls of MCP tools", ["tool", "status"]);
  readonly #spend = this.#counter("spend_dollars_total", "Cost of settled calls", ["model"]);
  readonly #tokens = this.#counter("tokens_total", "Tokens of settled calls", ["model", "kind"]);
  readonly #firstBytes = this.#histogram("first_byte_seconds", "Time from admission to the provider's answer", [
    "model",
  ]);
  readonly #waitingCalls = this.#gauge("waiting_calls", "Allowed calls that the ledger has not answered yet");
  readonly #openCalls = this.#gauge("open_calls", "Calls admitted and not yet settled");
  readonly #held = this.#gauge("held_dollars", "Holds of the open calls");
  readonly #policy = this.#gauge("policy_info", "The live policy's revision", ["revision"]);
  readonly #policyReady = this.#gauge("policy_ready", "1 while decisions can be made");
  readonly #policyProblem = this.#gauge("policy_problem", "1 while the policy has a problem, such as a broken bundle");

  constructor() {
    this.#gauge("build_info", "The program's version", ["version"]).set({ version: VERSION }, 1);
  }

  request({ method, route, status, outcome, seconds, facts }: CountedRequest): void {
    this.#requests.add([method, route, status]);
    if (outcome !== undefined) this.#outcomes.add([route, this.#outcome(outcome)]);
    this.#durations.observe({ route }, seconds);
    facts?.trail.warnings?.forEach(({ code }) => this.warning(code));
  }

  warning(code: string): void {
    this.#warnings.add([this.#warning(code)]);
  }

  decision(action: string, { allow, reasons: [first] }: Pick<Decision, "allow" | "reasons">): void {
    this.#decisions.add([action, String(allow), first ? this.#reason(first.code) : "none"]);
  }

  disagreement(action: string, shadow: ShadowVerdict): void {
    this.#disagreements.add([action, shadow]);
  }

  refusal(refusal: Refusal): void {
    this.#refusals.add([refusal.cause === "rate" ? refusal.limit : refusal.cause, refusal.level]);
  }

  settlement(name: string | undefined, settlement: Settlement): void {
    const { status, cost, tokens, first_byte_ms } = settlement;
    const isTool = settlement.provider === TOOL_CALL.provider;
    const model = isTool ? this.#tool(settlement.model?.slice(0, 128)) : this.#model(name);
    this.#spend.add([model], Math.max(0, Number(cost) / 1e9));
    if (isTool) return this.#toolCalls.add([model, status]);
    this.#calls.add([model, status]);
    this.#tokens.add([model, "prompt"], Math.max(0, tokens.prompt_tokens));
    this.#tokens.add([model, "completion"], Math.max(0, tokens.completion_tokens));
    if (first_byte_ms !== null) this.#firstBytes.observe({ model }, first_byte_ms / 1000);
  }

  snapshot(policy: PolicyStatus, holds: Nanos[], waiting: number): Snapshot {
    this.#waitingCalls.set(waiting);
    this.#openCalls.set(holds.length);
    this.#held.set(toDollars(holds.reduce((sum, hold) => sum + hold, 0n)));
    return this.#withProcess(policy);
  }

  scrapePdp(policy: PolicyStatus): Promise<string> {
    for (const { name } of this.#registry.getMetricsAsArray()) {
      if (!OF_A_PDP.test(name)) this.#registry.removeSingleMetric(name);
    }
    return this.#withProcess(policy).metrics();
  }

  #withProcess(policy: PolicyStatus): Snapshot {
    // Watching the event loop has a steady cost, which a process that nobody scrapes is spared.
    if (!processRegistry) collectDefaultMetrics({ register: (processRegistry = new Registry()) });
    this.#policy.reset();
    if (policy.revision !== null) this.#policy.set({ revision: policy.revision }, 1);
    this.#policyReady.set(Number(policy.ready));
    this.#policyProblem.set(Number(policy.problem !== null));
    return Registry.merge([this.#registry, processRegistry]);
  }

  #counter(name: string, help: string, labelNames: string[]): Counts {
    const counts = new Counts();
    new Counter({
      name: `regogate_${name}`,
      help,
      labelNames,
      registers: [this.#registry],
      collect() {
        for (const [labels, amount] of counts.take()) this.labels(...labels.map(String)).inc(amount);
      },
    });
    return counts;
  }

  #gauge(name: string, help: string, labelNames: string[] = []): Gauge {
    return new Gauge({ name: `regogate_${name}`, help, labelNames, registers: [this.#registry] });
  }

  #histogram(name: string, help: string, labelNames: string[]): Histogram {
    return new Histogram({ name: `regogate_${name}`, help, labelNames, buckets: SECONDS, registers: [this.#registry] });
  }
}
