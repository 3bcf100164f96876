import { promisify } from "node:util";
import { gunzip } from "node:zlib";
import { parseTar, type ParsedTarFileItem } from "nanotar";
import { isObject, tryParseJson } from "../../shared/json.js";
import { jsonFault } from "../json.js";

const MAX_UNPACKED_BYTES = 256 * 1024 * 1024;

/** A bundle's files, by their path without a leading slash. */
export type BundleFiles = Map<string, Buffer>;

export async function unpack(archive: Uint8Array): Promise<BundleFiles> {
  let entries: ParsedTarFileItem[];
  try {
    const tar = await promisify(gunzip)(archive, { maxOutputLength: MAX_UNPACKED_BYTES });
    // nanotar reads the whole of the memory behind a Buffer, which may be shared with others.
    entries = parseTar(new Uint8Array(tar));
  } catch (cause) {
    throw new Error("it is not a whole .tar.gz archive of at most 256 MiB", { cause });
  }
  const files: BundleFiles = new Map();
  for (const { name, type, data } of entries) {
    if (type !== "file") continue;
    const path = bundlePath(name);
    if (files.has(path)) throw new Error(`it holds ${path} twice`);
    files.set(path, Buffer.from(data ?? []));
  }
  return files;
}

export function bundlePath(name: string): string {
  return name.replace(/^(\.?\/)+/, "");
}

/** An absent file reads as an empty object. */
export function readObject(files: BundleFiles, path: string): Record<string, unknown> {
  const value = tryParseJson(files.get(path) ?? "{}");
  if (value === undefined) throw new Error(`its ${path} is not JSON`);
  if (!isObject(value)) throw new Error(`its ${path} is not an object`);
  const fault = jsonFault(value);
  if (fault) throw new Error(`its ${path} ${fault}`);
  return value;
}
