import { hash, randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { createTar } from "nanotar";
import { messageOf } from "../../shared/errors.js";
import { readObject, unpack, type BundleFiles } from "../bundle/archive.js";
import { loadBundle, requireEntrypoints, unusable, type Bundle } from "../bundle/load.js";
import { canonicalJson } from "../json.js";
import type { SignatureOptions } from "../options.js";
import { inScratchFolder } from "./opa.js";
import { CAPABILITIES, revisionOf, SHIPPED, withoutTests } from "./sources.js";
import { validatedSources } from "./validate.js";

/** OPA also packs copies of the sources, which lack the entrypoints and differ from run to run. */
const KEPT = [".manifest", "data.json", "policy.wasm"];

export interface Signer {
  /** A private key in PEM, or the shared secret of an HS algorithm. */
  key: string;
  algorithm: NonNullable<SignatureOptions["algorithm"]>;
}

export interface BuiltBundle {
  archive: Buffer;
  bundle: Bundle;
}

/** Checks and compiles a folder, and loads the result as a gateway would. */
export async function buildPolicy(opa: string, folder: string, signer?: Signer): Promise<BuiltBundle> {
  const rules = withoutTests(await validatedSources(opa, folder));
  const compiled = await inScratchFolder(opa, folder, rules, async (scratch) => {
    const flags = ["--target", "wasm", "--capabilities", join(SHIPPED, CAPABILITIES), "--revision", revisionOf(rules)];
    const { ok, output } = await scratch.opa("build", ...flags, "--output", "compiled", ".");
    if (!ok) throw new Error(output);
    return unpack(await readFile(join(scratch.path, "compiled")));
  });
  const files: BundleFiles = new Map([...compiled].filter(([name]) => KEPT.includes(name)));
  if (signer) files.set(".signatures.json", await signaturesOf(files, signer));
  // The manifest names its module with a leading slash, and OPA finds it only so.
  const entries = [...files].map(([name, data]) => ({ name: `/${name}`, data }));
  const archive = gzipSync(createTar(entries, { attrs: { mtime: 0, mode: "644" } }), { level: 9 });
  return { archive, bundle: await loadRules(archive, `The bundle of ${folder}`) };
}

/** Loads a bundle that must be Regogate's. `title` begins the message of a failure. */
export function loadRules(archive: Buffer, title: string): Promise<Bundle> {
  return loadBundle(archive, requireEntrypoints).catch((cause) => Promise.reject(unusable(title, cause)));
}

/** In one step, because a running gateway may be polling the file. */
export async function writeBundle(file: string, archive: Buffer): Promise<void> {
  const partial = join(dirname(file), `.${randomUUID()}.partial`);
  try {
    await mkdir(dirname(file), { recursive: true });
    await writeFile(partial, archive);
    await rename(partial, file);
  } catch (cause) {
    await rm(partial, { force: true }).catch(() => undefined);
    throw new Error(`${file} can't be written: ${messageOf(cause)}.`, { cause });
  }
}

/** OPA's format: one JWT that lists each file's hash, with JSON hashed compact and sorted. */
async function signaturesOf(files: BundleFiles, { key, algorithm }: Signer): Promise<Buffer> {
  const listed = [...files].map(([name, content]) => {
    const hashed = name === "policy.wasm" ? content : canonicalJson(readObject(files, name));
    return { name, hash: hash("sha256", hashed), algorithm: "SHA-256" };
  });
  const { default: jwt } = await import("jsonwebtoken");
  try {
    const token = jwt.sign({ files: listed }, key, { algorithm, noTimestamp: true });
    return Buffer.from(JSON.stringify({ signatures: [token] }));
  } catch (cause) {
    const needed = algorithm.startsWith("HS") ? "a shared secret" : "a private key of that kind, in PEM";
    throw new Error(`The signing key can't sign with ${algorithm}, which needs ${needed}. (${messageOf(cause)})`, {
      cause,
    });
  }
}
