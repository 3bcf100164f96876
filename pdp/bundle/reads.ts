/** Which parts of the input some rules read, and the note of that in a bundle's manifest. */
import { hash } from "node:crypto";
import { FACT_NAMES, FACTS, type Facts } from "../../shared/facts.js";
import { isObject, isStrings } from "../../shared/json.js";

export class InputReads {
  readonly #known = new Map<string, boolean>();
  /** Those that must be gathered for these rules. */
  readonly facts: Facts;

  /**
   * Paths have dots between their names. One that ends in `*` stands for everything below that point. Of any other, the
   * rules see only whether it is there, and whether it is a certain string or boolean. `except` is given for rules without a
   * note, and has the paths that they are taken not to read.
   */
  constructor(
    readonly paths: readonly string[],
    readonly except?: readonly string[],
  ) {
    this.facts = new Set(FACT_NAMES.filter((fact) => FACTS[fact].some((path) => this.includes(path))));
  }

  /** Whether any of this part is read. */
  includes(path: string): boolean {
    const known = this.#known.get(path);
    if (known !== undefined) return known;
    const isExcepted = this.except?.some((one) => `${path}.`.startsWith(`${one}.`));
    const isRead = !isExcepted && this.paths.some((read) => `${read}.`.startsWith(`${path}.`) || isBelow(path, read));
    this.#known.set(path, isRead);
    return isRead;
  }
}

export const WHOLE_INPUT = new InputReads(["*"], []);

/**
 * For rules of version 1 without a note. Their release had none of the costly facts, so they get one only if they have its
 * name, in their module or their data.
 */
export function namedReads(wasm: Uint8Array, data: Uint8Array | undefined): InputReads {
  const text = Buffer.concat(data ? [wasm, data] : [wasm]).toString("latin1");
  const isNamed = (path: string): boolean => new RegExp(`\\b${path.split(".").at(-1)}\\b`).test(text);
  const paths = Object.values(FACTS).flat();
  return new InputReads(
    ["*"],
    paths.filter((path) => !isNamed(path)),
  );
}

/** Whether `read` stands for everything below a point, and the path lies there. */
export function isBelow(path: string, read: string): boolean {
  return read.endsWith("*") && path.startsWith(read.slice(0, -1));
}

/** The note names its module, since `opa build` carries a manifest's metadata over to rules that have been edited. */
export function manifestMetadata(paths: readonly string[], wasm: Uint8Array): Record<string, unknown> {
  return { regogate: { input_reads: paths, wasm_sha256: hash("sha256", wasm) } };
}

/** Nothing, unless the manifest has a note about this very module. */
export function notedReads({ metadata }: Record<string, unknown>, wasm: Uint8Array): InputReads | undefined {
  const note = isObject(metadata) && metadata.regogate;
  if (!isObject(note) || !isStrings(note.input_reads) || note.wasm_sha256 !== hash("sha256", wasm)) return undefined;
  return new InputReads(note.input_reads);
}
