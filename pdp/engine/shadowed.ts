import type { Log } from "../../shared/log.js";
import type { LiveBundle } from "../bundle/live.js";
import type { QueryResult } from "../bundle/load.js";
import { redact } from "../log/redaction.js";
import { allows } from "../results.js";
import type { Engine } from "./engine.js";

/** Puts each decision to a second bundle too, and logs where its verdict differs. It never changes an answer. */
export function shadowed(engine: Engine, deciding: string, shadow: LiveBundle, log: Log): Engine {
  function compare(live: QueryResult, input: unknown, requestId: string | undefined): void {
    const other = shadow.current().evaluate(deciding, input);
    if (allows(live.result) === allows(other.result)) return;
    const fields = { decision_id: live.id, request_id: requestId, input: redact(input, "").value };
    log.warn({ ...fields, live: summary(live), shadow: summary(other) }, "The shadow bundle disagrees.");
  }

  return {
    ...engine,
    async evaluate(entrypoint, inputs, requestId) {
      const answers = await engine.evaluate(entrypoint, inputs, requestId);
      if (entrypoint !== deciding) return answers;
      for (const [index, answer] of answers.entries()) compare(answer, inputs[index], requestId);
      return answers;
    },
    async status() {
      const status = await engine.status();
      return { ...status, problem: status.problem ?? shadow.problem() };
    },
    async close() {
      await Promise.all([engine.close(), shadow.close()]);
    },
  };
}

function summary({ revision, result, error }: QueryResult): object {
  return { revision, allow: allows(result), result: redact(result, "").value, error };
}
