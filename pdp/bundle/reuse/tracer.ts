import { toJson } from "../../json.js";
import type { HookHandler, HostedModule } from "../host.js";
import { evaluateParsed } from "../instance.js";
import { HOOKS } from "./instrument.js";
import { Trace, type Step } from "./trace.js";

/** One running copy of the instrumented rules. After any throw it must not be used again. */
export class Tracer {
  readonly #hosted: HostedModule;
  readonly #data: number;
  readonly #afterData: number;
  readonly #watchedSize: WebAssembly.Global;
  #trace: Trace | undefined;

  constructor(
    host: (onHook: HookHandler) => HostedModule,
    private readonly entrypoints: Map<string, unknown>,
    data: string,
  ) {
    this.#hosted = host((index, first, second) => {
      const hook = HOOKS[index];
      if (!hook || !this.#trace) throw new Error("a hook was called outside a trace");
      return this.#trace.onHook(hook.name, first, second);
    });
    this.#data = this.#hosted.parse(data);
    this.#afterData = this.#hosted.call("opa_heap_ptr_get");
    this.#global("watched_start").value = this.#afterData;
    this.#watchedSize = this.#global("watched_size");
  }

  /** The entrypoint's value, and all that the rules learnt of the input on their way to it. */
  trace(entrypoint: string, input: unknown): { result: unknown; steps: Step[] } {
    const { call, parse } = this.#hosted;
    const [size, text] = [this.#watchedSize, toJson(input)];
    size.value = 0;
    call("opa_heap_ptr_set", this.#afterData);
    const address = parse(text);
    const bytes = (size.value = call("opa_heap_ptr_get") - this.#afterData);
    const unwatched = (work: () => number): number => {
      size.value = 0;
      const result = work();
      size.value = bytes;
      return result;
    };
    // The probes go through the very JSON that the rules got.
    const { steps } = (this.#trace = new Trace(this.#hosted, JSON.parse(text), address, unwatched));
    const result = evaluateParsed(this.#hosted, Number(this.entrypoints.get(entrypoint)), address, this.#data);
    this.#trace = undefined;
    return { result, steps };
  }

  #global(name: string): WebAssembly.Global {
    const variable = this.#hosted.instance.exports[name];
    if (!(variable instanceof WebAssembly.Global)) throw new Error("the module is not instrumented");
    return variable;
  }
}
