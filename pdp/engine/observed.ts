import type { QueryResult } from "../bundle/load.js";
import type { Engine } from "./engine.js";

/** One evaluation of the entrypoint that decides. */
export interface Evaluation {
  answer: QueryResult;
  input: unknown;
  requestId: string | undefined;
  at: number;
  nanoseconds: number;
}

export interface Observation {
  /** The entrypoint whose answers are observed. */
  deciding: string;
  /** An answer is observed only if its `publish` is called, and not as soon as it is known. */
  deferred: boolean;
}

/** Shows each decision to an observer, which never changes an answer. */
export function observed(
  engine: Engine,
  { deciding, deferred }: Observation,
  observe: (evaluation: Evaluation, outcome?: string) => void,
): Engine {
  return {
    ...engine,
    async evaluate(entrypoint, inputs, requestId) {
      const start = performance.now();
      const answers = await engine.evaluate(entrypoint, inputs, requestId);
      if (entrypoint !== deciding) return answers;
      const [at, nanoseconds] = [Date.now(), Math.round(((performance.now() - start) * 1e6) / answers.length)];
      return answers.map((answer, index) => {
        const publish = (outcome?: string): void => {
          answer.publish?.(outcome);
          observe({ answer, input: inputs[index], requestId, at, nanoseconds }, outcome);
        };
        if (deferred) return { ...answer, publish };
        publish();
        return answer;
      });
    },
  };
}
