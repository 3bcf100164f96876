import { randomUUID } from "node:crypto";
import { messageOf } from "../../shared/errors.js";
import type { LiveBundle } from "../bundle/live.js";
import type { Bundle } from "../bundle/load.js";
import type { Engine, QueryResult } from "./engine.js";

export function localEngine(live: LiveBundle): Engine {
  return {
    evaluate(entrypoint, inputs) {
      const bundle = live.current();
      return Promise.resolve(inputs.map((input) => evaluateIn(bundle, entrypoint, input)));
    },
    entrypoints: () => live.current().policy.entrypoints,
    status: () => Promise.resolve({ revision: live.current().revision, ready: true, problem: live.problem() }),
    close: () => live.close(),
  };
}

export function evaluateIn({ policy, revision }: Bundle, entrypoint: string, input: unknown): QueryResult {
  const id = randomUUID();
  // A module answers only for the entrypoints that it was compiled with. To OPA, an unknown path is undefined.
  if (!policy.entrypoints.includes(entrypoint)) return { id, revision, result: undefined };
  try {
    return { id, revision, result: policy.evaluate(entrypoint, input) };
  } catch (error) {
    return { id, revision, result: undefined, error: messageOf(error) };
  }
}
