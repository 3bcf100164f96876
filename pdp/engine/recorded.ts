import { randomUUID } from "node:crypto";
import { redactInput, redactResult } from "../log/redaction.js";
import type { DecisionSink } from "../log/sink.js";
import type { DecisionRecord } from "../options.js";
import { BUNDLE_NAME, type Engine } from "./engine.js";
import { observed, type Evaluation, type Observation } from "./observed.js";

/** Writes a record for each evaluation of the entrypoint that decides. */
export function recorded(engine: Engine, observation: Observation, sink: DecisionSink): Engine {
  const labels = { id: randomUUID(), app: "regogate" };

  function recordOf({ answer, input, requestId, at, nanoseconds }: Evaluation, outcome?: string): DecisionRecord {
    const { id, revision, result, error, isReused } = answer;
    const [asked, answered] = [redactInput(input, "/input"), redactResult(result, input, "/result")];
    const erased = [...asked.erased, ...answered.erased];
    return {
      labels,
      decision_id: id,
      path: observation.deciding,
      input: asked.value,
      ...(answered.value !== undefined && { result: answered.value }),
      ...(error !== undefined && { error: { code: "internal_error", message: error } }),
      bundles: { [BUNDLE_NAME]: { revision } },
      timestamp: new Date(at).toISOString(),
      metrics: { timer_rego_query_eval_ns: nanoseconds, ...(isReused && { counter_reused_answers: 1 }) },
      ...(erased.length > 0 && { erased }),
      ...(requestId !== undefined && { request_id: requestId }),
      ...(outcome !== undefined && { outcome }),
    };
  }

  return {
    ...observed(engine, observation, (evaluation, outcome) => sink.write(recordOf(evaluation, outcome))),
    async close() {
      await engine.close();
      await sink.close();
    },
  };
}
