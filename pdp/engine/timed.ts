import { isObject } from "../../shared/json.js";
import { SILENT } from "../../shared/log.js";
import type { Bundle, QueryResult } from "../bundle/load.js";
import { isReusable } from "../json.js";
import type { AuthorityOptions } from "../options.js";
import { actionLabel, knownActions } from "../roles.js";

/** Above the first decision of a process, which also compiles the rules. */
const SLOW_MS = 50;
const LOG_EVERY_MS = 1000;
/** Asking for the CPU time is too dear for every decision. */
const SAMPLE_EVERY_MS = 20;

export interface TimedResult extends QueryResult {
  /** How long the rules took, if they ran in this process. */
  ms?: number;
}

export type Evaluate = (bundle: Bundle, entrypoint: string, input: unknown, requestId?: string) => TimedResult;

/** Evaluates within the time limit, if there is one, and logs what is slow. `role` tells the live rules from the shadow. */
export function timedEvaluation(role: "live" | "shadow", options: AuthorityOptions): Evaluate {
  const { maxDecisionMs, log = SILENT } = options;
  const [actions, slowMs] = [knownActions(options), Math.min(SLOW_MS, maxDecisionMs ?? SLOW_MS)];
  let [sampledAt, cpu] = [-Infinity, process.cpuUsage()];
  let [loggedAt, count] = [-Infinity, 0];

  /** A process that only waited for a core would otherwise blame its rules. */
  function wasBusy(): boolean {
    const { user, system } = process.cpuUsage(cpu);
    return (user + system) / 1000 >= slowMs;
  }

  return (bundle, entrypoint, input, request_id) => {
    const start = performance.now();
    if (start - sampledAt > SAMPLE_EVERY_MS) [sampledAt, cpu] = [start, process.cpuUsage()];
    const answer: TimedResult = bundle.evaluate(entrypoint, input, maxDecisionMs);
    const ms = (answer.ms = performance.now() - start);
    if (ms < slowMs || (answer.error === undefined && !wasBusy())) return answer;
    count++;
    if (start - loggedAt < LOG_EVERY_MS) return answer;
    const { id: decision_id, revision, error: cause } = answer;
    const asked = { entrypoint, action: actionLabel(input, actions), principal: principalOf(input), request_id };
    log.warn(
      { bundle: role, revision, decision_id, ...asked, duration_ms: Math.round(ms), cause, count },
      "A decision was slow.",
    );
    [loggedAt, count] = [start, 0];
    return answer;
  };
}

/** Only a stored one, from an input that was built here. Any other could be a secret. */
function principalOf(input: unknown): object | undefined {
  const principal = isObject(input) ? input.principal : undefined;
  return isReusable(principal) && principal.exists === true ? { type: principal.type, id: principal.id } : undefined;
}
