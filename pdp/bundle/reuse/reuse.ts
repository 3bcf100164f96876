/**
 * Rules are a function of their input: a bundle that calls the clock or the network does not load. So an answer holds for
 * every input that differs only where the rules did not look. An instrumented copy of the module shows where they look.
 */
import { isDeepStrictEqual } from "node:util";
import { messageOf } from "../../../shared/errors.js";
import { isObject } from "../../../shared/json.js";
import type { Log } from "../../../shared/log.js";
import { isSmallerThan } from "../../json.js";
import { TimeLimitError } from "../time-limit.js";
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
/** Half a percent of a decision whose answer is reused. Going by time also keeps the checks out of step with any caller. */
const SPOT_CHECK_MS_FOR_EACH_REUSE = 0.00005;

export interface PolicyValue {
  result: unknown;
  /** The rules gave it earlier, for an input that looks the same to them. */
  isReused: boolean;
}

/** Where to say that a bundle's answers are not reused. */
export interface ReuseLog {
  log: Log;
  revision: string;
}

type Evaluate = (entrypoint: string, input: unknown, limitMs?: number) => unknown;

export class AnswerReuse {
  /** From when tracing is prepared until reuse is stopped, which is for good. */
  #active: { tree: AnswerTree; newTracer: () => Tracer; tracer?: Tracer | undefined } | undefined;
  #evaluations = 0;
  #traces = TRACES.most;
  #reusesBeforeSpotCheck = 0;

  /** Each input is evaluated if `prepare` rejects, as it may for a module from another version of OPA. */
  constructor(
    private readonly evaluate: Evaluate,
    private readonly prepare: () => Promise<() => Tracer>,
    private readonly reporting: ReuseLog,
  ) {}

  /** Each caller gets a value of its own. */
  answer(entrypoint: string, input: unknown, limitMs?: number): PolicyValue {
    const tree = this.#active?.tree;
    const mayReuse = tree && isObject(input) && kindOf(input) && isSmallerThan(LARGEST_INPUT, input);
    const found = mayReuse ? tree.find(entrypoint, input) : 0;
    this.#traces = Math.min(TRACES.most, this.#traces + TRACES.forEachAnswer);
    if (typeof found === "object") {
      if (--this.#reusesBeforeSpotCheck < 0) return this.#spotCheck(found.answer, entrypoint, input, limitMs);
      return { result: copyOf(found.answer), isReused: true };
    }
    if (++this.#evaluations === EVALUATIONS_BEFORE_TRACING) {
      this.prepare().then(
        (newTracer) => (this.#active = { tree: new AnswerTree(), newTracer }),
        (error: unknown) => this.#stop("warn", messageOf(error)),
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

  /** Tracing rests on how OPA's runtime is written, which nothing promises. So now and then the rules are asked all the same. */
  #spotCheck(kept: unknown, entrypoint: string, input: unknown, limitMs?: number): PolicyValue {
    const start = performance.now();
    try {
      const result = this.evaluate(entrypoint, input, limitMs);
      const isReused = isDeepStrictEqual(result, kept);
      if (!isReused) this.#stop("error", `a reused answer of ${entrypoint} differed from an evaluation`);
      return { result, isReused };
    } catch (error) {
      // A busy machine can use up the time of any rules.
      const isLate = error instanceof TimeLimitError;
      if (!isLate) this.#stop("error", `${entrypoint} failed on an input that had an answer to reuse`);
      throw error;
    } finally {
      const ms = Math.min(performance.now() - start, SLOWEST_TRACED_MS);
      this.#reusesBeforeSpotCheck = Math.ceil(ms / SPOT_CHECK_MS_FOR_EACH_REUSE);
    }
  }

  /** The answer is always that of the module as it was built. Its copy only has to agree. */
  #keep(entrypoint: string, input: unknown, result: unknown): void {
    const active = this.#active;
    if (!active) return;
    this.#traces--;
    try {
      const traced = (active.tracer ??= active.newTracer()).trace(entrypoint, input);
      if (isDeepStrictEqual(traced.result, result)) active.tree.add(entrypoint, traced.steps, traced.result);
      else this.#stop("error", `a traced answer of ${entrypoint} differed from an evaluation`);
    } catch (error) {
      active.tracer = undefined;
      // Only this input took too much. Any other failure would come again.
      if (!(error instanceof RangeError)) this.#stop("warn", `tracing failed: ${messageOf(error)}`);
    }
  }

  #stop(level: "warn" | "error", cause: string): void {
    const { log, revision } = this.reporting;
    this.#active = undefined;
    log[level]({ revision, cause }, "This bundle's answers are not reused. Each decision is evaluated.");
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
