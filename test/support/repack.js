// The built-in bundle with some of its files replaced, made without `opa`.
//
//   const archive = repack({ ".manifest": '{"revision": "r2"}' });
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { createTar, parseTar } from "nanotar";
import { ROOT } from "./cli.js";

/** An archive's files, by name. */
export function filesOf(archive) {
  const entries = parseTar(new Uint8Array(gunzipSync(archive)));
  return Object.fromEntries(entries.map(({ name, data }) => [name.replace(/^\//, ""), Buffer.from(data ?? [])]));
}

export const BUILT_IN = filesOf(readFileSync(join(ROOT, "policies/bundle.tgz")));

/** A file that is `undefined` is left out. */
export function tarOf(changes) {
  const files = Object.entries({ ...BUILT_IN, ...changes }).filter(([, data]) => data !== undefined);
  return Buffer.from(createTar(files.map(([name, data]) => ({ name, data, attrs: { mtime: 0 } }))));
}

export const repack = (changes) => gzipSync(tarOf(changes), { level: 1 });
