/** The only file that imports opa-wasm. Each guard here answers a way in which that library fails. */
import { createRequire } from "node:module";
import type * as OpaWasm from "@open-policy-agent/opa-wasm";
import { isObject } from "../../shared/json.js";
import { toJson } from "../json.js";

type Instance = OpaWasm.LoadedPolicy;

/** The package's ESM entry does not name `loadPolicySync`, and its types do not name the default export that has it. */
const opa = createRequire(import.meta.url)("@open-policy-agent/opa-wasm") as typeof OpaWasm;

/** Any other builtin that WASM lacks would load without complaint, and throw when a rule first reaches it. */
const SUPPLIED_BUILTINS = new Set([
  "json.is_valid",
  "regex.split",
  "sprintf",
  "yaml.is_valid",
  "yaml.marshal",
  "yaml.unmarshal",
]);

const KIB = 1024;
const MIB = 1024 * KIB;
const PAGE = 64 * KIB;
/** Parsed JSON takes about 15 times its text. Growing memory page by page is what is slow, so it is sized at once. */
const EXPANSION = 16;
/** For a small input and the work of the rules. More would make it dearer to replace an instance after a failure. */
const HEADROOM = 192 * KIB;
const ORDINARY_INPUT = 64 * KIB;
/** Memory has no ceiling unless it is given one. This much may be added to what the data and the input need. */
const MAX_GROWTH = 64 * MIB;
/** Memory never shrinks, so an instance that has grown by this much is replaced. */
const KEPT_GROWTH = 16 * MIB;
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
  const module = await WebAssembly.compile(new Uint8Array(wasm));
  const baseSize = HEADROOM + wasm.byteLength + dataBytes.byteLength * EXPANSION;

  function instantiate(size: number): Instance {
    const memory = { initial: Math.ceil(size / PAGE), maximum: Math.ceil((size + MAX_GROWTH) / PAGE) };
    const fresh = opa.loadPolicySync(module, memory);
    fresh.setData(dataBytes);
    return fresh;
  }

  let idle: Instance | undefined = instantiate(baseSize);
  const missing = neededBuiltins(idle).filter((name) => !SUPPLIED_BUILTINS.has(name));
  if (missing.length > 0) throw new Error(`its rules call ${missing.join(", ")}, which WASM does not have`);
  const entrypoints: unknown = idle.entrypoints;

  function evaluate(entrypoint: string, input: unknown): unknown {
    // As bytes, because the library takes `false`, `0`, `""` and `null` for no input at all.
    const bytes = input === undefined ? undefined : encode(input);
    const size = bytes?.byteLength ?? 0;
    if (size > MAX_INPUT) throw new Error(`the input is larger than ${MAX_INPUT / MIB} MiB`);
    if (size > ORDINARY_INPUT) return run(instantiate(baseSize + size * EXPANSION), entrypoint, bytes);

    // Each throw leaks some of an instance's stack until good calls fail too, so it is kept only after a success.
    const instance = idle ?? instantiate(baseSize);
    idle = undefined;
    const result = run(instance, entrypoint, bytes);
    if (instance.mem.buffer.byteLength <= baseSize + KEPT_GROWTH) idle = instance;
    return result;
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

function neededBuiltins({ wasmInstance, mem }: Instance): string[] {
  const { exports } = "instance" in wasmInstance ? wasmInstance.instance : wasmInstance;
  const { builtins, opa_json_dump: dump } = exports;
  if (typeof builtins !== "function" || typeof dump !== "function") throw new Error("it was not compiled by OPA");
  const address = Number(Reflect.apply(dump, undefined, [Reflect.apply(builtins, undefined, [])]));
  const memory = Buffer.from(mem.buffer);
  const table: unknown = JSON.parse(memory.toString("utf8", address, memory.indexOf(0, address)));
  return isObject(table) ? Object.keys(table).sort() : [];
}
