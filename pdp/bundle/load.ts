import { hash, randomUUID } from "node:crypto";
import { readFile } from "node:fs/promises";
import type { BundleSource } from "../../shared/authority.js";
import { messageOf } from "../../shared/errors.js";
import { SILENT } from "../../shared/log.js";
import { canonicalJson } from "../json.js";
import type { PolicyOptions } from "../options.js";
import { ENTRYPOINTS, VERSION } from "../results.js";
import { readObject, unpack, type BundleFiles } from "./archive.js";
import { InputReads, namedReads, notedReads, WHOLE_INPUT } from "./reads.js";
import { verifySignature } from "./signature.js";
import { withoutUnread } from "./unread.js";
import { compilePolicy } from "./wasm.js";

const BUILT_IN = new URL("../../../policies/bundle.tgz", import.meta.url);

/** What one entrypoint answered for one input. */
export interface QueryResult {
  id: string;
  revision: string;
  /** `undefined` when the entrypoint has no value, or when the rules failed. */
  result: unknown;
  /** Why the rules failed, if they did. */
  error?: string;
  isReused?: boolean;
}

export interface Bundle extends BundleSource {
  entrypoints: readonly string[];
  reads: InputReads;
  /** The input must have passed `jsonFault`. Rules that run for longer than `limitMs` are stopped, and fail. */
  evaluate(entrypoint: string, input: unknown, limitMs?: number): QueryResult;
}

/** Throws when a bundle that loads is still unfit to serve. */
export type BundleCheck = (bundle: Bundle) => void;

export type LoadOptions = Pick<PolicyOptions, "signature" | "reuseAnswers" | "log">;

/** Reads what `opa build -t wasm` writes. A failure's message is meant for `unusable`. */
export async function loadBundle(archive: Uint8Array, check: BundleCheck, options: LoadOptions = {}): Promise<Bundle> {
  const files = await unpack(archive);
  if (options.signature) await verifySignature(files, options.signature);
  const builtIn = await unpack(await readFile(BUILT_IN));
  const origin = { isBuiltIn: hasBuiltInRules(files, builtIn), ownFiles: ownFilesOf(files, builtIn) };
  return bundleOf(archive, files, origin, check, options);
}

/** It is part of the installed package, so it is not asked for a signature. */
export async function loadBuiltInBundle(check: BundleCheck, options: LoadOptions = {}): Promise<Bundle> {
  try {
    const archive = await readFile(BUILT_IN);
    return await bundleOf(archive, await unpack(archive), { isBuiltIn: true, ownFiles: [] }, check, options);
  } catch (cause) {
    throw unusable("The built-in bundle", cause);
  }
}

/** What runs is compared, since a revision or a note can be carried over to other rules. */
function hasBuiltInRules(files: BundleFiles, builtIn: BundleFiles): boolean {
  const [wasm, ours] = [files.get("policy.wasm"), builtIn.get("policy.wasm")];
  const dataOf = (some: BundleFiles): string => canonicalJson(readObject(some, "data.json"));
  return wasm !== undefined && ours?.equals(wasm) === true && dataOf(files) === dataOf(builtIn);
}

/** A file is known by its content, since `opa build` packs it under whatever path it was given. */
function ownFilesOf(files: BundleFiles, builtIn: BundleFiles): BundleSource["ownFiles"] {
  const shipped = [...builtIn.values()];
  return [...files]
    .filter(([path, content]) => path.endsWith(".rego") && !shipped.some((ours) => ours.equals(content)))
    .map(([path, content]) => ({ path, text: content.toString(), isBuiltIn: path.startsWith("regogate/") }));
}

async function bundleOf(
  archive: Uint8Array,
  files: BundleFiles,
  { isBuiltIn, ownFiles }: Omit<BundleSource, "revision">,
  check: BundleCheck,
  { reuseAnswers = true, log = SILENT }: LoadOptions,
): Promise<Bundle> {
  const wasm = files.get("policy.wasm");
  if (!wasm) throw new Error("it has no policy.wasm; build it with `regogate policy build` or `opa build -t wasm`");
  // OPA merges all data into one file. Rules that ran without a part of their data could miss a refusal.
  const stray = [...files.keys()].find((path) => path !== "data.json" && /(^|\/)data\.(json|ya?ml)$/.test(path));
  if (stray !== undefined) throw new Error(`it has data in ${stray}, and only the top data.json is read`);

  const manifest = readObject(files, ".manifest");
  const { revision: named } = manifest;
  const revision = typeof named === "string" && named !== "" ? named : hash("sha256", archive).slice(0, 12);
  const policy = await compilePolicy(
    wasm,
    readObject(files, "data.json"),
    reuseAnswers ? { log, revision } : undefined,
  );
  // The built-in bundle has no note. A test shows that it reads no costly fact and no metadata, and only those are asked about.
  const noted = isBuiltIn ? new InputReads([]) : notedReads(manifest, wasm);
  const reads =
    noted ?? (policy.entrypoints.includes(VERSION) ? WHOLE_INPUT : namedReads(wasm, files.get("data.json")));
  const narrowed = withoutUnread(reads);

  function evaluate(entrypoint: string, input: unknown, limitMs?: number): QueryResult {
    const id = randomUUID();
    // A module answers only for the entrypoints that it was compiled with. To OPA, an unknown path is undefined.
    if (!policy.entrypoints.includes(entrypoint)) return { id, revision, result: undefined };
    try {
      const { result, isReused } = policy.evaluate(entrypoint, narrowed(input), limitMs);
      return { id, revision, result, isReused };
    } catch (error) {
      return { id, revision, result: undefined, error: messageOf(error) };
    }
  }

  const bundle = { revision, entrypoints: policy.entrypoints, reads, isBuiltIn, ownFiles, evaluate };
  check(bundle);
  return bundle;
}

export function unusable(title: string, cause: unknown): Error {
  return new Error(`${title} can't be used: ${messageOf(cause)}.`, { cause });
}

/** Throws, as `loadBundle` does, unless the bundle was built from Regogate's rules. */
export function requireEntrypoints({ entrypoints }: Bundle): void {
  const required = Object.entries(ENTRYPOINTS).flatMap(([name, { since }]) => (since > 1 ? [] : name));
  const missing = required.filter((entrypoint) => !entrypoints.includes(entrypoint));
  if (missing.length === 0) return;
  const advice = "build it with `regogate policy build`, or serve other rules with `regogate pdp --entrypoint`";
  throw new Error(`it lacks the entrypoints ${missing.join(", ")}; ${advice}`);
}
