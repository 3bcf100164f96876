import { hash } from "node:crypto";
import { messageOf } from "../../shared/errors.js";
import { isObject, isStrings } from "../../shared/json.js";
import { canonicalJson } from "../json.js";
import { SIGNATURE_ALGORITHMS, type SignatureOptions } from "../options.js";
import { bundlePath, readObject, type BundleFiles } from "./archive.js";

const SIGNATURES = ".signatures.json";
const HASHES = new Map([
  ["SHA-256", "sha256"],
  ["SHA-384", "sha384"],
  ["SHA-512", "sha512"],
]);

/** Checks what `opa build --signing-key` adds: one JWT that lists every other file with its hash. */
export async function verifySignature(files: BundleFiles, options: SignatureOptions): Promise<void> {
  const claims = await verifiedClaims(files, options);
  if (options.scope !== undefined && claims.scope !== options.scope) {
    throw new Error("its signature is for another scope");
  }
  const unsigned = new Set(files.keys());
  unsigned.delete(SIGNATURES);
  const entries: unknown[] = Array.isArray(claims.files) ? claims.files : [];
  for (const entry of entries) {
    if (!isObject(entry) || typeof entry.name !== "string") throw new Error("its signature lists a nameless file");
    const path = bundlePath(entry.name);
    const algorithm = HASHES.get(String(entry.algorithm));
    if (!algorithm) throw new Error(`its signature hashes ${path} with none of ${[...HASHES.keys()].join(", ")}`);
    const content = files.get(path);
    if (!content) throw new Error(`it lacks ${path}, which its signature lists`);
    const matches = signedForms(path, content).some((form) => hash(algorithm, form) === entry.hash);
    if (!matches) throw new Error(`its ${path} does not match the signature`);
    unsigned.delete(path);
  }
  if (unsigned.size > 0) throw new Error(`its signature does not cover ${[...unsigned].join(", ")}`);
}

async function verifiedClaims(files: BundleFiles, options: SignatureOptions): Promise<Record<string, unknown>> {
  const { signatures } = readObject(files, SIGNATURES);
  const [token, ...others] = isStrings(signatures) ? signatures : [];
  if (token === undefined) throw new Error("it is not signed");
  if (others.length > 0) throw new Error("it has more than one signature");
  // The algorithm is the one configured, never the one that the token names.
  const algorithms = SIGNATURE_ALGORITHMS.filter((name) => name === (options.algorithm ?? "RS256"));
  const { default: jwt } = await import("jsonwebtoken");
  try {
    const claims = jwt.verify(token, options.key, { algorithms });
    return isObject(claims) ? claims : {};
  } catch (cause) {
    throw new Error(`its signature is not valid (${messageOf(cause)})`, { cause });
  }
}

/**
 * OPA hashes a JSON file compact and with sorted keys. Its own writer already gives data that form, keeping the
 * spelling of numbers, which parsing here would lose; so the text as it stands is tried as well.
 */
function signedForms(path: string, content: Buffer): (Buffer | string)[] {
  if (!/(^|\/)(data\.json|\.manifest)$/.test(path)) return [content];
  const text = content.toString();
  const unescaped = text.trimEnd().replace(/\\(?:u00(26|3c|3e)|.)/g, (escape, code?: string) => {
    return code === undefined ? escape : String.fromCharCode(parseInt(code, 16));
  });
  try {
    return [unescaped, canonicalJson(JSON.parse(text))];
  } catch {
    throw new Error(`its ${path} is not JSON`);
  }
}
