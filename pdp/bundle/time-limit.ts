import { createContext, Script, type Context } from "node:vm";
import { isObject } from "../../shared/json.js";

let runner: { script: Script; context: Context } | undefined;

export class TimeLimitError extends Error {}

/** The time that the rules have for one answer, which may take them more than one run. */
export class TimeLimit {
  #leftMs: number;

  constructor(private readonly ms: number) {
    this.#leftMs = ms;
  }

  /**
   * Stops the work wherever it is, and runs no `catch` or `finally` of its own. So it must leave nothing behind that is
   * used again. Node starts a thread to watch each run.
   */
  run(work: () => unknown): unknown {
    const { script, context } = (runner ??= { script: new Script("work()"), context: createContext() });
    const start = performance.now();
    context.work = work;
    try {
      return script.runInContext(context, { timeout: Math.max(1, Math.ceil(this.#leftMs)) });
    } catch (error) {
      const isStopped = isObject(error) && error.code === "ERR_SCRIPT_EXECUTION_TIMEOUT";
      throw isStopped ? new TimeLimitError(`they were stopped at their limit of ${this.ms} ms`) : error;
    } finally {
      context.work = undefined;
      this.#leftMs -= performance.now() - start;
    }
  }
}
