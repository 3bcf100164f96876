import { randomUUID } from "node:crypto";
import type { QueryResult } from "../bundle/load.js";
import { redact } from "../log/redaction.js";
import type { DecisionSink } from "../log/sink.js";
import type { DecisionRecord } from "../options.js";
import { BUNDLE_NAME, type Engine } from "./engine.js";

/** Writes a record for each evaluation of the entrypoint that decides. */
export function recorded(engine: Engine, deciding: string, sink: DecisionSink): Engine {
  const labels = { id: randomUUID(), app: "regogate" };

  function recordOf({ id, revision, result, error }: QueryResult, input: unknown, nanoseconds: number): DecisionRecord {
    const [asked, answered] = [redact(input, "/input"), redact(result, "/result")];
    const erased = [...asked.erased, ...answered.erased];
    return {
      labels,
      decision_id: id,
      path: deciding,
      input: asked.value,
      ...(answered.value !== undefined && { result: answered.value }),
      ...(error !== undefined && { error: { code: "internal_error", message: error } }),
      bundles: { [BUNDLE_NAME]: { revision } },
      timestamp: new Date().toISOString(),
      metrics: { timer_rego_query_eval_ns: nanoseconds },
      ...(erased.length > 0 && { erased }),
    };
  }

  return {
    ...engine,
    async evaluate(entrypoint, inputs, requestId) {
      const start = performance.now();
      const answers = await engine.evaluate(entrypoint, inputs, requestId);
      if (entrypoint !== deciding) return answers;
      const each = Math.round(((performance.now() - start) * 1e6) / answers.length);
      for (const [index, answer] of answers.entries()) {
        const record = recordOf(answer, inputs[index], each);
        if (requestId !== undefined) record.request_id = requestId;
        sink.write(record);
      }
      return answers;
    },
    async close() {
      await engine.close();
      await sink.close();
    },
  };
}
