import { createHash } from "node:crypto";
import type { SignatureOptions } from "../options.js";
import { REQUIRED_ENTRYPOINTS } from "../results.js";
import { readObject, unpack } from "./archive.js";
import { verifySignature } from "./signature.js";
import { compilePolicy, type CompiledPolicy } from "./wasm.js";

export interface Bundle {
  revision: string;
  policy: CompiledPolicy;
}

/** Reads what `opa build -t wasm` writes. A failure's message completes "The bundle can't be used: ...". */
export async function loadBundle(archive: Uint8Array, signature?: SignatureOptions): Promise<Bundle> {
  const files = await unpack(archive);
  if (signature) await verifySignature(files, signature);
  const wasm = files.get("policy.wasm");
  if (!wasm) throw new Error("it has no policy.wasm; build it with `regogate policy build` or `opa build -t wasm`");
  // OPA merges all data into one file. Rules that ran without a part of their data could miss a refusal.
  const stray = [...files.keys()].find((path) => path !== "data.json" && /(^|\/)data\.(json|ya?ml)$/.test(path));
  if (stray !== undefined) throw new Error(`it has data in ${stray}, and only the top data.json is read`);

  const { revision } = readObject(files, ".manifest");
  return {
    revision: typeof revision === "string" && revision !== "" ? revision : digest(archive).slice(0, 12),
    policy: await compilePolicy(wasm, readObject(files, "data.json")),
  };
}

/** Throws, as `loadBundle` does, unless the bundle was built from Regogate's rules. */
export function requireEntrypoints({ policy }: Bundle): void {
  const missing = REQUIRED_ENTRYPOINTS.filter((entrypoint) => !policy.entrypoints.includes(entrypoint));
  if (missing.length === 0) return;
  const advice = "build it with `regogate policy build`, or serve other rules with `regogate pdp --entrypoint`";
  throw new Error(`it lacks the entrypoints ${missing.join(", ")}; ${advice}`);
}

export function digest(archive: Uint8Array): string {
  return createHash("sha256").update(archive).digest("hex");
}
