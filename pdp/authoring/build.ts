import { hash, randomUUID } from "node:crypto";
import { mkdir, readFile, rename, rm, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { gzipSync } from "node:zlib";
import { createTar } from "nanotar";
import { messageOf } from "../../shared/errors.js";
import { readObject, unpack, type BundleFiles } from "../bundle/archive.js";
import { loadBundle, requireEntrypoints, unusable, type Bundle } from "../bundle/load.js";
import { manifestMetadata } from "../bundle/reads.js";
import { canonicalJson } from "../json.js";
import type { SignatureOptions } from "../options.js";
import { inScratchFolder } from "./opa.js";
import type { Plan } from "./reads/plan.js";
import { pathsReadBy } from "./reads/reads.js";
import { CAPABILITIES, revisionOf, SHIPPED, type Policy } from "./sources.js";
import { validatedRules } from "./validate.js";

/** The length of a name in a tar header, less the leading slash. */
const MAX_PATH_BYTES = 99;

export interface Signer {
  /** A private key in PEM, or the shared secret of an HS algorithm. */
  key: string;
  algorithm: NonNullable<SignatureOptions["algorithm"]>;
}

export interface BuildOptions {
  /** Default: a hash of the rules. */
  revision?: string | undefined;
  signer?: Signer | undefined;
  /** Whether to note which parts of the input the rules read, which takes a second run of OPA. */
  notesReads?: boolean | undefined;
}

export interface BuiltBundle {
  archive: Buffer;
  bundle: Bundle;
}

/** Checks and compiles a policy, and loads the result as a gateway would. */
export async function buildPolicy(opa: string, policy: Policy, options: BuildOptions = {}): Promise<BuiltBundle> {
  return compile(opa, { ...policy, files: await validatedRules(opa, policy) }, options);
}

/** `policies/Makefile` packs the same files, without a note of the reads. */
export async function compile(
  opa: string,
  { folder, files: rules }: Policy,
  options: BuildOptions = {},
): Promise<BuiltBundle> {
  const { revision = revisionOf(rules), signer, notesReads } = options;
  const [compiled, planned] = await inScratchFolder(opa, folder, rules, async (scratch) => {
    async function build(target: "wasm" | "plan"): Promise<BundleFiles> {
      const flags = ["--target", target, "--capabilities", join(SHIPPED, CAPABILITIES)];
      const { ok, output } = await scratch.opa("build", ...flags, "--output", `.${target}-bundle`, ".");
      if (!ok) throw new Error(output);
      return unpack(await readFile(join(scratch.path, `.${target}-bundle`)));
    }
    return [await build("wasm"), notesReads ? await build("plan") : undefined];
  });
  const [wasm, plan] = [compiled.get("policy.wasm"), planned?.get("plan.json")];
  const metadata = wasm && plan && manifestMetadata(pathsReadBy(JSON.parse(plan.toString()) as Plan), wasm);
  const files: BundleFiles = new Map([
    // OPA's own manifest hands the entrypoints to the module, which an OPA that was built without WASM can't load.
    [".manifest", Buffer.from(JSON.stringify({ revision, roots: [""], rego_version: 1, metadata }))],
    ...[...compiled].filter(([name]) => name === "data.json" || name === "policy.wasm"),
    // OPA's own copies of the sources lack the entrypoints, and differ from run to run.
    ...[...rules].flatMap(([path, content]) => (path.endsWith(".rego") ? [[packedName(path), content] as const] : [])),
  ]);
  if (signer) files.set(".signatures.json", await signaturesOf(files, signer));
  const entries = [...files].map(([name, data]) => ({ name: `/${name}`, data }));
  const archive = gzipSync(createTar(entries, { attrs: { mtime: 0, mode: "644" } }), { level: 9 });
  return { archive, bundle: await loadRules(archive, `The bundle of ${folder}`) };
}

/** nanotar would cut a long path short. Where a Rego file lies means nothing to OPA. */
function packedName(path: string): string {
  return Buffer.byteLength(path) > MAX_PATH_BYTES ? `long-paths/${hash("sha256", path)}.rego` : path;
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
    const hashed = name === ".manifest" || name === "data.json" ? canonicalJson(readObject(files, name)) : content;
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
