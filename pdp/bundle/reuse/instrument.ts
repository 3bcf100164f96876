/**
 * Makes a copy of a compiled module that tells its host whenever it reads a watched range of memory. Every load is
 * reported, so no rule or builtin can look there unseen.
 */
import { Task } from "../../../shared/scheduler.js";
import { append, functionNames, I32, isLoad, leb, OP, Reader, SECTION, sectionsOf, sized } from "./binary.js";
import { withSections, type Section } from "./binary.js";

/**
 * Each takes the place of some calls of a function in OPA's runtime, or comes before a load. `equal` is a comparison of
 * which the caller uses only whether it is zero.
 */
export const HOOKS = [
  { name: "load", original: undefined, arity: 2 },
  { name: "type", original: "opa_value_type", arity: 1 },
  { name: "get", original: "opa_value_get", arity: 2 },
  { name: "equal", original: "opa_value_compare", arity: 2 },
  { name: "compare", original: "opa_value_compare", arity: 2 },
] as const;

export type HookName = (typeof HOOKS)[number]["name"];

/** A new import would move every function's index. So hooks call this one, with a negative number for the builtin's. */
const HOOK_IMPORT = "opa_builtin2";

const TESTS_FOR_ZERO = new Set([OP.eqz, OP.brIf, OP.if]);
const EXPORT_KIND = { function: 0, global: 3 };

/** The copy also exports the globals `watched_start` and `watched_size`, and each hook's original under the hook's name. */
export async function instrument(wasm: Buffer, module: WebAssembly.Module): Promise<Buffer<ArrayBuffer>> {
  const [sections, names] = [sectionsOf(wasm), functionNames(module)];
  const section = (id: number): Section => sections.find((one) => one.id === id) ?? lacks(`section ${id}`);
  const indexOf = (name: string): number => names.get(name) ?? lacks(name);
  const imported = WebAssembly.Module.imports(module).filter(({ kind }) => kind === "function");
  const hostIndex = imported.findIndex(({ name }) => name === HOOK_IMPORT);
  if (hostIndex < 0) lacks(HOOK_IMPORT);

  const signatures = HOOKS.map(({ arity }) => [0x60, arity, ...Array<number>(arity).fill(I32), 1, I32]);
  const firstType = append(section(SECTION.type), signatures);
  const types = HOOKS.map((_, index) => leb(firstType + index));
  const firstHook = imported.length + append(section(SECTION.function), types);
  const variable = [I32, 1, OP.const, 0, OP.end];
  const start = append(section(SECTION.global), [variable, variable]);
  append(section(SECTION.export), [
    exported("watched_start", EXPORT_KIND.global, start),
    exported("watched_size", EXPORT_KIND.global, start + 1),
    ...HOOKS.flatMap(({ name, original }) =>
      original ? [exported(name, EXPORT_KIND.function, indexOf(original))] : [],
    ),
  ]);

  const callOf = (hook: HookName): number[] => [
    OP.call,
    ...leb(firstHook + HOOKS.findIndex(({ name }) => name === hook)),
  ];
  const hooked = new Map(HOOKS.flatMap(({ name, original }) => (original ? [[indexOf(original), name]] : [])));
  const code = section(SECTION.code);
  const reader = new Reader(code.content);
  const originals = reader.list(() => reader.sized());
  const bodies = await new Task().map(originals, (body) => withHooks(body, hooked, callOf));
  for (const [index, { original, arity }] of HOOKS.entries()) {
    const isWatched = (local: number): number[] => {
      return [OP.localGet, local, OP.globalGet, ...leb(start), OP.sub, OP.globalGet, ...leb(start + 1), OP.ltU];
    };
    const [first, last] = [0, arity - 1].map((local) => [OP.localGet, local]);
    const test = original ? [isWatched(0), isWatched(arity - 1), OP.or] : [isWatched(0)];
    const toHost = [OP.const, 0x7f - index, OP.const, 0, first, last, OP.call, leb(hostIndex)];
    const asBefore = original ? [first, arity > 1 ? last : [], OP.call, leb(indexOf(original))] : [first];
    const parts = [0, ...test, OP.if, I32, ...toHost, OP.else, ...asBefore, OP.end, OP.end];
    bodies.push(Buffer.from(parts.flatMap((part) => part ?? [])));
  }
  code.content = Buffer.concat([Buffer.from(leb(bodies.length)), ...bodies.map(sized)]);
  const kept = sections.filter(({ id }) => id !== SECTION.custom);
  return withSections(wasm, kept);
}

function withHooks(body: Buffer, hooked: Map<number, HookName>, callOf: (hook: HookName) => number[]): Buffer {
  const reader = new Reader(body);
  const [edited, load] = [[] as number[], callOf("load")];
  let copied = 0;
  const copyUpTo = (end: number): void => {
    while (copied < end) edited.push(body[copied++] ?? 0);
  };
  // The declarations of its locals.
  reader.list(() => [reader.number(), reader.byte()]);
  while (!reader.isDone) {
    copyUpTo(reader.at);
    const opcode = reader.byte();
    if (isLoad(opcode)) {
      const [, offset] = [reader.number(), reader.number()];
      edited.push(OP.const, ...leb(offset), ...load);
    } else if (opcode === OP.call) {
      const hook = hooked.get(reader.number());
      if (!hook) continue;
      edited.push(...callOf(hook === "compare" && TESTS_FOR_ZERO.has(body.readUInt8(reader.at)) ? "equal" : hook));
      copied = reader.at;
    } else reader.skipOperands(opcode);
  }
  copyUpTo(body.length);
  return Buffer.from(edited);
}

function exported(name: string, kind: number, index: number): number[] {
  return [...sized(Buffer.from(name)), kind, ...leb(index)];
}

function lacks(part: string): never {
  throw new Error(`it has no ${part}`);
}
