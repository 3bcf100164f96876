import { isObject } from "../../shared/json.js";
import type { HostedModule } from "./host.js";

/** What is used of opa-wasm's `LoadedPolicy`, once it has its data. */
interface PolicyWithData {
  entrypoints: unknown;
  dataAddr: number;
  /** Each evaluation begins by freeing all that lies above. */
  dataHeapPtr: number;
  evaluate(input: ArrayBuffer | undefined, entrypoint: string): unknown;
}

/** The JSON of an input's principal, and that of all else in it. */
export interface DividedInput {
  principal: string;
  rest: string;
}

export type EncodedInput = ArrayBuffer | DividedInput | undefined;

/** One running copy of the rules. After any throw it must not be used again. */
export class Instance {
  /** Their numbers, by name. */
  readonly entrypoints: Map<string, unknown>;
  readonly #principalPath: number;
  readonly #afterData: number;
  #principal: { text: string; address: number } | undefined;

  constructor(
    private readonly policy: PolicyWithData,
    private readonly hosted: HostedModule,
  ) {
    this.entrypoints = new Map(Object.entries(isObject(policy.entrypoints) ? policy.entrypoints : {}));
    this.#principalPath = hosted.parse('["principal"]');
    this.#afterData = policy.dataHeapPtr = hosted.call("opa_heap_ptr_get");
  }

  evaluate(entrypoint: string, input: EncodedInput): unknown {
    const isDivided = input !== undefined && "rest" in input;
    return isDivided ? this.#evaluateDivided(entrypoint, input) : valueIn(this.policy.evaluate(input, entrypoint));
  }

  /** The principal is parsed once, and stays beside the data until another takes its place. Rules change neither. */
  #evaluateDivided(entrypoint: string, { principal, rest }: DividedInput): unknown {
    const { policy } = this;
    const { call, parse } = this.hosted;
    if (this.#principal?.text !== principal) {
      call("opa_heap_ptr_set", this.#afterData);
      this.#principal = { text: principal, address: parse(principal) };
      policy.dataHeapPtr = call("opa_heap_ptr_get");
    }
    call("opa_heap_ptr_set", policy.dataHeapPtr);
    const input = parse(rest);
    if (call("opa_value_add_path", input, this.#principalPath, this.#principal.address) !== 0) {
      throw new Error("the principal can't be added to the input");
    }
    return evaluateParsed(this.hosted, Number(this.entrypoints.get(entrypoint)), input, policy.dataAddr);
  }
}

/** The value of an entrypoint, for an input and data that are in the module's memory. */
export function evaluateParsed(
  { call, textAt }: HostedModule,
  entrypoint: number,
  input: number,
  data: number,
): unknown {
  const context = call("opa_eval_ctx_new");
  call("opa_eval_ctx_set_input", context, input);
  call("opa_eval_ctx_set_data", context, data);
  call("opa_eval_ctx_set_entrypoint", context, entrypoint);
  if (call("eval", context) !== 0) throw new Error("the evaluation failed");
  return valueIn(JSON.parse(textAt(call("opa_json_dump", call("opa_eval_ctx_get_result", context)))));
}

function valueIn(results: unknown): unknown {
  const first: unknown = Array.isArray(results) ? results[0] : undefined;
  return isObject(first) ? first.result : undefined;
}
