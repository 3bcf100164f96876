import { hash } from "node:crypto";
import { readFile } from "node:fs/promises";
import { messageOf } from "../../shared/errors.js";
import type { SignatureOptions } from "../options.js";
import { ENTRYPOINTS } from "../results.js";
import { readObject, unpack } from "./archive.js";
import { verifySignature } from "./signature.js";
import { compilePolicy, type CompiledPolicy } from "./wasm.js";

const BUILT_IN = new URL("../../../policies/bundle.tgz", import.meta.url);

export interface Bundle {
  revision: string;
  policy: CompiledPolicy;
}

/** Throws when a bundle that loads is still unfit to serve. */
export type BundleCheck = (bundle: Bundle) => void;

/** Reads what `opa build -t wasm` writes. A failure's message is meant for `unusable`. */
export async function loadBundle(
  archive: Uint8Array,
  check: BundleCheck,
  signature?: SignatureOptions,
): Promise<Bundle> {
  const files = await unpack(archive);
  if (signature) await verifySignature(files, signature);
  const wasm = files.get("policy.wasm");
  if (!wasm) throw new Error("it has no policy.wasm; build it with `regogate policy build` or `opa build -t wasm`");
  // OPA merges all data into one file. Rules that ran without a part of their data could miss a refusal.
  const stray = [...files.keys()].find((path) => path !== "data.json" && /(^|\/)data\.(json|ya?ml)$/.test(path));
  if (stray !== undefined) throw new Error(`it has data in ${stray}, and only the top data.json is read`);

  const { revision } = readObject(files, ".manifest");
  const bundle = {
    revision: typeof revision === "string" && revision !== "" ? revision : hash("sha256", archive).slice(0, 12),
    policy: await compilePolicy(wasm, readObject(files, "data.json")),
  };
  check(bundle);
  return bundle;
}

/** It is part of the installed package, so it is not asked for a signature. */
export function loadBuiltInBundle(check: BundleCheck): Promise<Bundle> {
  const loading = readFile(BUILT_IN).then((archive) => loadBundle(archive, check));
  return loading.catch((cause) => Promise.reject(unusable("The built-in bundle", cause)));
}

export function unusable(title: string, cause: unknown): Error {
  return new Error(`${title} can't be used: ${messageOf(cause)}.`, { cause });
}

/** Throws, as `loadBundle` does, unless the bundle was built from Regogate's rules. */
export function requireEntrypoints({ policy }: Bundle): void {
  const required = Object.entries(ENTRYPOINTS).flatMap(([name, { since }]) => (since > 1 ? [] : name));
  const missing = required.filter((entrypoint) => !policy.entrypoints.includes(entrypoint));
  if (missing.length === 0) return;
  const advice = "build it with `regogate policy build`, or serve other rules with `regogate pdp --entrypoint`";
  throw new Error(`it lacks the entrypoints ${missing.join(", ")}; ${advice}`);
}
