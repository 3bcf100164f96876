/** The note in a bundle's manifest of which parts of the input its rules read. */
import { hash } from "node:crypto";
import { ALL_FACTS, FACTS, type Facts } from "../../shared/facts.js";
import { isObject, isStrings, type JsonObject } from "../../shared/json.js";

/**
 * Paths with dots between their names. One that ends in `*` stands for everything below that point. Any other is only
 * tested for its presence or its type.
 */
export type InputReads = readonly string[];

export const WHOLE_INPUT: InputReads = ["*"];

/** The note names its module, since `opa build` carries a manifest's metadata over to rules that have been edited. */
export function manifestMetadata(reads: InputReads, wasm: Buffer): JsonObject {
  return { regogate: { input_reads: reads, wasm_sha256: hash("sha256", wasm) } };
}

/** Nothing unless the manifest has a note about this very module. */
export function notedReads({ metadata }: JsonObject, wasm: Buffer): InputReads | undefined {
  const note = isObject(metadata) && metadata.regogate;
  if (!isObject(note) || !isStrings(note.input_reads)) return undefined;
  return note.wasm_sha256 === hash("sha256", wasm) ? note.input_reads : undefined;
}

export function isRead(path: string, reads: InputReads): boolean {
  return reads.some((read) => `${read}.`.startsWith(`${path}.`) || isBelow(path, read));
}

/** Whether `read` takes in everything below a point, and the path lies there. */
export function isBelow(path: string, read: string): boolean {
  return read.endsWith("*") && path.startsWith(read.slice(0, -1));
}

export function factsIn(reads: InputReads): Facts {
  return new Set([...ALL_FACTS].filter((fact) => FACTS[fact].some((path) => isRead(path, reads))));
}
