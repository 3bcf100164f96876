/**
 * Rules are a function of their input: a bundle that calls the clock or the network does not load. So an answer holds for
 * every input that differs only where the rules did not look. An instrumented copy of the module shows where they look.
 */
import { isObject } from "../../../shared/json.js";
import { isSmallerThan } from "../../json.js";
import { AnswerTree } from "./answer-tree.js";
import { kindOf } from "./probes.js";
import type { Tracer } from "./tracer.js";

/** A process that decides less than this never loads or compiles anything for tracing. */
const EVALUATIONS_BEFORE_TRACING = 200;
/** A trace costs about ten evaluations. Calls seldom share a millisecond this often, so a rule on the time causes few. */
const MISSES_BEFORE_TRACE = 8;
/** A token bucket, so that inputs which recur just that often waste little. */
const TRACES = { most: 2000, forEachAnswer: 1 / 100 };
/** A trace has no time limit, so slower rules get none. */
const SLOWEST_TRACED_MS = 2;
/** Far below the size at which rules fail, so an answer is never reused where an evaluation would be refused. */
const LARGEST_INPUT = 256 * 1024;

export interface PolicyValue {
  result: unknown;
  /** The rules gave it earlier, for an input that looks the same to them. */
  isReused: boolean;
}

type Evaluate = (entrypoint: string, input: unknown, limitMs?: number) => unknown;

export class AnswerReuse {
  readonly #tree = new AnswerTree();
  #evaluations = 0;
  #traces = TRACES.most;
  #newTracer: (() => Tracer) | undefined;
  #tracer: Tracer | undefined;

  /** Each input is evaluated if there is no `prepare`, or if it rejects, as it may for a module from another version of OPA. */
  constructor(
    private readonly evaluate: Evaluate,
    private readonly prepare: (() => Promise<() => Tracer>) | undefined,
  ) {}

  /** Each caller gets a value of its own. */
  answer(entrypoint: string, input: unknown, limitMs?: number): PolicyValue {
    const mayReuse = this.#newTracer && isObject(input) && kindOf(input) && isSmallerThan(LARGEST_INPUT, input);
    const found = mayReuse ? this.#tree.find(entrypoint, input) : 0;
    this.#traces = Math.min(TRACES.most, this.#traces + TRACES.forEachAnswer);
    if (typeof found === "object") return { result: copyOf(found.answer), isReused: true };
    if (++this.#evaluations === EVALUATIONS_BEFORE_TRACING) {
      this.prepare?.().then(
        (newTracer) => (this.#newTracer = newTracer),
        () => undefined,
      );
    }
    // Where a trace has led to nothing, the next is made after twice as many misses.
    const isDue = found >= MISSES_BEFORE_TRACE && Number.isInteger(Math.log2(found));
    if (!isDue || this.#traces < 1) return { result: this.evaluate(entrypoint, input, limitMs), isReused: false };
    const start = performance.now();
    const result = this.evaluate(entrypoint, input, limitMs);
    if (result !== undefined && performance.now() - start < SLOWEST_TRACED_MS) this.#keep(entrypoint, input, result);
    return { result, isReused: false };
  }

  /** The answer is always that of the module as it was built. Its copy only has to agree. */
  #keep(entrypoint: string, input: unknown, result: unknown): void {
    this.#traces--;
    try {
      const traced = (this.#tracer ??= this.#newTracer?.())?.trace(entrypoint, input);
      const answer = JSON.stringify(result);
      if (traced && JSON.stringify(traced.result) === answer) this.#tree.add(entrypoint, traced.steps, answer);
    } catch {
      this.#tracer = undefined;
    }
  }
}

/** Of a JSON value. `structuredClone` would take longer than finding it did. */
function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isObject(value)) return value;
  const copy = { ...value };
  for (const name in copy) if (typeof copy[name] === "object") copy[name] = copyOf(copy[name]);
  return copy;
}
