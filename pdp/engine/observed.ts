import type { QueryResult } from "../bundle/load.js";
import type { Answer, Engine } from "./engine.js";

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
    maySkipRows: () => false,
    async evaluate(entrypoint, inputs, requestId, task) {
      const start = performance.now();
      const answers = await engine.evaluate(entrypoint, inputs, requestId, task);
      if (entrypoint !== deciding) return answers;
      const [at, meanMs] = [Date.now(), (performance.now() - start) / answers.length];
      const watched = (answer: Answer, index: number): Answer => {
        const publish = (outcome?: string): void => {
          answer.publish?.(outcome);
          const nanoseconds = Math.round((answer.ms ?? meanMs) * 1e6);
          observe({ answer, input: inputs[index], requestId, at, nanoseconds }, outcome);
        };
        if (deferred) return { ...answer, publish };
        publish();
        return answer;
      };
      return task && !deferred && answers.length > 1 ? task.map(answers, watched) : answers.map(watched);
    },
  };
}
