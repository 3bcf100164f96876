/** What a compiled module asks of the program that runs it, as OPA's ABI describes. */
import { isObject } from "../../shared/json.js";

/** The builtins that one module calls, by the numbers that it gave them. */
export type HostFunctions = Map<number, (args: string[]) => unknown>;

/** For a module from `reuse/instrument.ts`. */
export type HookHandler = (hook: number, first: number, second: number) => number;

export interface HostedModule {
  instance: WebAssembly.Instance;
  memory: WebAssembly.Memory;
  abiMinorVersion: number;
  /** Runs one of the module's exports. */
  call: (name: string, ...args: number[]) => number;
  textAt: (address: number) => string;
  /** Gives the address of the value, which lasts until the heap is rewound past it. */
  parse: (json: string) => number;
  /** Loads the builtins that the rules call. Any other than those that we have would throw only when it is reached. */
  loadFunctions(): Promise<HostFunctions>;
}

export function host(
  module: WebAssembly.Module,
  memory: WebAssembly.Memory,
  functions: HostFunctions,
  onHook?: HookHandler,
): HostedModule {
  function call(name: string, ...args: number[]): number {
    const exported = instance.exports[name];
    if (typeof exported !== "function") throw new Error("it was not compiled by OPA");
    return Number(Reflect.apply(exported, undefined, args));
  }

  function textAt(address: number): string {
    const bytes = Buffer.from(memory.buffer);
    return bytes.toString("utf8", address, bytes.indexOf(0, address));
  }

  /** The address 0 stands for undefined. */
  function builtin(id: number, _context: number, ...args: number[]): number {
    if (onHook && id < 0) return onHook(-1 - id, args[0] ?? 0, args[1] ?? 0);
    const result = functions.get(id)?.(args.map((address) => textAt(call("opa_value_dump", address))));
    return result === undefined ? 0 : parse(JSON.stringify(result));
  }

  function parse(json: string): number {
    const length = Buffer.byteLength(json);
    const address = call("opa_malloc", length);
    Buffer.from(memory.buffer).write(json, address);
    const value = call("opa_json_parse", address, length);
    if (value === 0) throw new Error("a value can't be read as JSON");
    return value;
  }

  function abort(address: number): never {
    throw new Error(textAt(address));
  }

  async function loadFunctions(): Promise<HostFunctions> {
    const table: unknown = JSON.parse(textAt(call("opa_json_dump", call("builtins"))));
    const ids = Object.entries(isObject(table) ? table : {});
    if (ids.length === 0) return new Map();
    const [{ BUILTINS }, { parseTerm }] = await Promise.all([
      import("./builtins/builtins.js"),
      import("./builtins/term.js"),
    ]);
    const missing = ids.flatMap(([name]) => (BUILTINS.has(name) ? [] : name)).sort();
    if (missing.length > 0) throw new Error(`its rules call ${missing.join(", ")}, which WASM does not have`);
    const loaded: HostFunctions = new Map();
    for (const [name, id] of ids) {
      const run = await BUILTINS.get(name)?.();
      loaded.set(Number(id), (args) => run?.(...args.map(parseTerm)));
    }
    return loaded;
  }

  const builtins = Object.fromEntries([0, 1, 2, 3, 4].map((arity) => [`opa_builtin${arity}`, builtin]));
  const instance = new WebAssembly.Instance(module, {
    env: { memory, opa_abort: abort, opa_println: () => undefined, ...builtins },
  });
  const { opa_wasm_abi_version: major, opa_wasm_abi_minor_version: minor } = instance.exports;
  if (Number(major) !== 1) throw new Error("it was not compiled by OPA, or for another version of its ABI than 1");
  return { instance, memory, abiMinorVersion: Number(minor), call, textAt, parse, loadFunctions };
}
