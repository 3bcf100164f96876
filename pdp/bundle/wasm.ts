/** The only file that imports opa-wasm. Each guard here answers a way in which that library fails. */
import { createRequire } from "node:module";
import type * as OpaWasm from "@open-policy-agent/opa-wasm";
import { messageOf } from "../../shared/errors.js";
import { isObject } from "../../shared/json.js";
import { knownText, toJson } from "../json.js";
import { host, type HostedModule, type HostFunctions } from "./host.js";
import { Instance, type DividedInput, type EncodedInput } from "./instance.js";
import { AnswerReuse, type PolicyValue, type ReuseLog } from "./reuse/reuse.js";
import type { Tracer } from "./reuse/tracer.js";
import { TimeLimit } from "./time-limit.js";

/** The package's ESM entry does not name `LoadedPolicy`, and its types do not name the default export that has it. */
const opa = createRequire(import.meta.url)("@open-policy-agent/opa-wasm") as typeof OpaWasm;

const KIB = 1024;
const MIB = 1024 * KIB;
const PAGE = 64 * KIB;
/** Parsed JSON takes about 15 times its text. Growing memory page by page is what is slow, so it is sized at once. */
const EXPANSION = 16;
/** A list of small numbers takes this much, and anyone may put one in their metadata. */
const INPUT_EXPANSION = 48;
/** For a small input and the work of the rules. More would make it dearer to replace an instance after a failure. */
const HEADROOM = 192 * KIB;
const ORDINARY_INPUT = 256 * KIB;
/** A principal with five lists of 1,000 long names fits. */
const LARGEST_KEPT = 2 * MIB;
/** V8 collects its whole heap after each 64 MB that instances reserve, so the first is small, until rules need more. */
const FIRST_ROOM = MIB;
/** Memory never shrinks, so this is all that an instance may grow. Rules that need more run again in a larger one. */
const MAX_GROWTH = 16 * MIB;
/** That one has room for any rules, and more for each byte of input: version 1 pairs each of a user's teams with each. */
const LARGE = { base: 64 * MIB, perByte: 6 * KIB, most: 768 * MIB };
const MAX_INPUT = 8 * MIB;
const MAX_DATA = 64 * MIB;
/** A tracer has its own copy of the data, and parses it during a decision. */
const MAX_TRACED_DATA = MIB;

const encoder = new TextEncoder();

/** Compiled rules with their data. */
export interface CompiledPolicy {
  readonly entrypoints: readonly string[];
  /** The entrypoint's value, if it has one. The input must have passed `jsonFault`. What is thrown may be no `Error`. */
  evaluate(entrypoint: string, input: unknown, limitMs?: number): PolicyValue;
}

/**
 * Data is never replaced in a policy: a failed `setData` would leave rules that quietly see none. Without `reuseLog`, no
 * answer is reused.
 */
export async function compilePolicy(wasm: Uint8Array, data: object, reuseLog?: ReuseLog): Promise<CompiledPolicy> {
  const dataBytes = encode(data);
  if (dataBytes.byteLength > MAX_DATA) throw new Error(`its data is larger than ${MAX_DATA / MIB} MiB`);
  const code = withoutRegexEviction(wasm);
  const module = await WebAssembly.compile(code);
  const baseSize = HEADROOM + wasm.byteLength + dataBytes.byteLength * EXPANSION;

  function hosted(size: number, growth: number, functions: HostFunctions): HostedModule {
    return host(module, memoryOf(size, growth), functions);
  }

  const functions = await hosted(HEADROOM + wasm.byteLength, 0, new Map()).loadFunctions();

  function instantiate(room: number, growth = 0): Instance {
    const running = hosted(baseSize + room, growth, functions);
    const policy = new opa.LoadedPolicy(
      { instance: running.instance, module },
      running.memory,
      running.abiMinorVersion,
    );
    policy.setData(dataBytes);
    return new Instance(policy, running);
  }

  let idle: Instance | undefined = instantiate(FIRST_ROOM);
  let lastPrincipal: unknown;

  /** A principal who comes twice in a row is likely to come again, as for each row of a list. */
  function divided(input: unknown): DividedInput | undefined {
    if (!isObject(input)) return undefined;
    const principal = input.principal === lastPrincipal ? knownText(lastPrincipal) : undefined;
    lastPrincipal = input.principal;
    if (principal === undefined || principal.length > LARGEST_KEPT) return undefined;
    const rest = JSON.stringify({ ...input, principal: undefined });
    return rest.length > ORDINARY_INPUT ? undefined : { principal, rest };
  }

  function evaluate(entrypoint: string, input: unknown, limitMs?: number): unknown {
    // Making an instance is not the rules' time. With large data, it alone could pass the limit ever after.
    const limit = limitMs === undefined ? undefined : new TimeLimit(limitMs);
    const parts = divided(input);
    const bytes = parts ? undefined : encodeInput(input);
    const size = bytes?.byteLength ?? 0;
    try {
      if (size > ORDINARY_INPUT) return run(instantiate(MAX_GROWTH + size * INPUT_EXPANSION), entrypoint, bytes, limit);
      // Each throw leaks some of an instance's stack until good calls fail too, so it is kept only after a success.
      const instance = idle ?? instantiate(0, MAX_GROWTH);
      idle = undefined;
      const result = run(instance, entrypoint, parts ?? bytes, limit);
      idle = instance;
      return result;
    } catch (error) {
      if (messageOf(error) !== "opa_malloc: failed") throw error;
      // Pages that are never touched take no memory.
      idle ??= instantiate(MAX_GROWTH);
      const whole = bytes ?? encodeInput(input);
      const room = Math.min(LARGE.base + (whole?.byteLength ?? 0) * LARGE.perByte, LARGE.most);
      return run(instantiate(room), entrypoint, whole, limit);
    }
  }

  const { entrypoints } = idle;

  async function prepareTracing(): Promise<() => Tracer> {
    if (dataBytes.byteLength > MAX_TRACED_DATA) throw new Error(`its data is larger than ${MAX_TRACED_DATA / MIB} MiB`);
    const [{ instrument }, { Tracer }] = await Promise.all([
      import("./reuse/instrument.js"),
      import("./reuse/tracer.js"),
    ]);
    const copy = await WebAssembly.compile(await instrument(code, module));
    const text = Buffer.from(dataBytes).toString();
    return () =>
      new Tracer((onHook) => host(copy, memoryOf(baseSize, MAX_GROWTH), functions, onHook), entrypoints, text);
  }

  const reuse = reuseLog && new AnswerReuse(evaluate, prepareTracing, reuseLog);
  return {
    entrypoints: [...entrypoints.keys()],
    evaluate: reuse ? reuse.answer.bind(reuse) : (...question) => ({ result: evaluate(...question), isReused: false }),
  };
}

function memoryOf(size: number, growth: number): WebAssembly.Memory {
  return new WebAssembly.Memory({ initial: Math.ceil(size / PAGE), maximum: Math.ceil((size + growth) / PAGE) });
}

function run(instance: Instance, entrypoint: string, input: EncodedInput, limit: TimeLimit | undefined): unknown {
  return limit ? limit.run(() => instance.evaluate(entrypoint, input)) : instance.evaluate(entrypoint, input);
}

/** As bytes, because the library takes `false`, `0`, `""` and `null` for no input at all. */
function encodeInput(input: unknown): ArrayBuffer | undefined {
  const bytes = input === undefined ? undefined : encode(input);
  if (bytes && bytes.byteLength > MAX_INPUT) throw new Error(`the input is larger than ${MAX_INPUT / MIB} MiB`);
  return bytes;
}

/** Only an ArrayBuffer is taken as JSON text; a Buffer would be serialized as an object. */
function encode(value: unknown): ArrayBuffer {
  return encoder.encode(toJson(value)).buffer;
}

/** In OPA's `reuse(re2::RE2*)`: load the size of the cache, and skip the eviction `if (size < 100)`. */
const REGEX_EVICTION = Buffer.from("28020c" + "41e40049" + "0d000240410010", "hex");
const NO_REGEX_EVICTION = Buffer.from("28020c" + "41ff7f49", "hex");

/**
 * Once its cache holds 100 patterns, the runtime that OPA 1.17 links into each module frees one after every match, even
 * the one that it then stores. A later match reads freed memory. Every evaluation starts with an empty cache anyway, so
 * the limit is raised to the largest number.
 */
function withoutRegexEviction(wasm: Uint8Array): Buffer<ArrayBuffer> {
  const copy = Buffer.from(wasm);
  const at = copy.indexOf(REGEX_EVICTION);
  if (at >= 0 && at === copy.lastIndexOf(REGEX_EVICTION)) NO_REGEX_EVICTION.copy(copy, at);
  return copy;
}
