/** The only file that imports opa-wasm. Each guard here answers a way in which that library fails. */
import { createRequire } from "node:module";
import type * as OpaWasm from "@open-policy-agent/opa-wasm";
import { messageOf } from "../../shared/errors.js";
import { isObject } from "../../shared/json.js";
import { toJson } from "../json.js";
import { host, type HostedModule, type HostFunctions } from "./host.js";

type Instance = OpaWasm.LoadedPolicy;

/** The package's ESM entry does not name `LoadedPolicy`, and its types do not name the default export that has it. */
const opa = createRequire(import.meta.url)("@open-policy-agent/opa-wasm") as typeof OpaWasm;

const KIB = 1024;
const MIB = 1024 * KIB;
const PAGE = 64 * KIB;
/** Parsed JSON takes about 15 times its text. Growing memory page by page is what is slow, so it is sized at once. */
const EXPANSION = 16;
/** For a small input and the work of the rules. More would make it dearer to replace an instance after a failure. */
const HEADROOM = 192 * KIB;
const ORDINARY_INPUT = 64 * KIB;
/** Memory never shrinks, so this is all that an instance may grow. Rules that need more run again in a larger one. */
const MAX_GROWTH = 16 * MIB;
/** That one has room for any rules, and more for each byte of input: version 1 pairs each of a user's teams with each. */
const LARGE = { base: 64 * MIB, perByte: 6 * KIB, most: 768 * MIB };
const MAX_INPUT = 8 * MIB;
const MAX_DATA = 64 * MIB;

const encoder = new TextEncoder();

/** Compiled rules with their data. */
export interface CompiledPolicy {
  readonly entrypoints: readonly string[];
  /** The entrypoint's value, if it has one. The input must have passed `jsonFault`. What is thrown may be no `Error`. */
  evaluate(entrypoint: string, input: unknown): unknown;
}

/** Data is never replaced in a policy: a failed `setData` would leave rules that quietly see none. */
export async function compilePolicy(wasm: Uint8Array, data: object): Promise<CompiledPolicy> {
  const dataBytes = encode(data);
  if (dataBytes.byteLength > MAX_DATA) throw new Error(`its data is larger than ${MAX_DATA / MIB} MiB`);
  const module = await WebAssembly.compile(withoutRegexEviction(wasm));
  const baseSize = HEADROOM + wasm.byteLength + dataBytes.byteLength * EXPANSION;

  function hosted(size: number, growth: number, functions: HostFunctions): HostedModule {
    const memory = { initial: Math.ceil(size / PAGE), maximum: Math.ceil((size + growth) / PAGE) };
    return host(module, new WebAssembly.Memory(memory), functions);
  }

  const functions = await hosted(HEADROOM + wasm.byteLength, 0, new Map()).loadFunctions();

  function instantiate(room = 0, growth = MAX_GROWTH): Instance {
    const { instance, memory, abiMinorVersion } = hosted(baseSize + room, growth, functions);
    const fresh = new opa.LoadedPolicy({ instance, module }, memory, abiMinorVersion);
    fresh.setData(dataBytes);
    return fresh;
  }

  let idle: Instance | undefined = instantiate();
  const entrypoints: unknown = idle.entrypoints;

  function evaluate(entrypoint: string, input: unknown): unknown {
    // As bytes, because the library takes `false`, `0`, `""` and `null` for no input at all.
    const bytes = input === undefined ? undefined : encode(input);
    const size = bytes?.byteLength ?? 0;
    if (size > MAX_INPUT) throw new Error(`the input is larger than ${MAX_INPUT / MIB} MiB`);
    try {
      if (size > ORDINARY_INPUT) return run(instantiate(size * EXPANSION), entrypoint, bytes);
      // Each throw leaks some of an instance's stack until good calls fail too, so it is kept only after a success.
      const instance = idle ?? instantiate();
      idle = undefined;
      const result = run(instance, entrypoint, bytes);
      idle = instance;
      return result;
    } catch (error) {
      if (messageOf(error) !== "opa_malloc: failed") throw error;
      return run(instantiate(Math.min(LARGE.base + size * LARGE.perByte, LARGE.most), 0), entrypoint, bytes);
    }
  }

  return { entrypoints: isObject(entrypoints) ? Object.keys(entrypoints) : [], evaluate };
}

function run(instance: Instance, entrypoint: string, input: ArrayBuffer | undefined): unknown {
  const results: unknown = instance.evaluate(input, entrypoint);
  const first: unknown = Array.isArray(results) ? results[0] : undefined;
  return isObject(first) ? first.result : undefined;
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
