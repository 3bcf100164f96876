/** The files of a policy folder, read once, so that what is checked is what is built. */
import { hash } from "node:crypto";
import { mkdir, readdir, readFile, stat, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** The package's own `policies/`. */
export const SHIPPED = fileURLToPath(new URL("../../../policies", import.meta.url));
export const SCHEMA = "input.jsonschema";
export const CAPABILITIES = "wasm.capabilities";

/** Contents by path within the folder, with `/` between names, in the order of the paths. */
export type PolicyFiles = Map<string, Buffer>;

/** The files of a folder, with the name by which messages call it. */
export interface Policy {
  folder: string;
  files: PolicyFiles;
}

const LOADED_BY_OPA = /\.(rego|json|ya?ml)$/;

export async function readPolicy(folder: string): Promise<Policy> {
  if ((await kindOf(folder)) !== "folder") throw new Error(`${folder} is not a folder.`);
  if ((await kindOf(join(folder, "regogate"))) !== "folder") {
    throw new Error(`${folder} lacks the built-in rules. Add them with: regogate policy init ${folder}`);
  }
  return { folder, files: await readSources(folder) };
}

/** Rules, tests and data. Hidden entries, `node_modules` and the `examples` at the top are no part of a policy. */
export async function readSources(folder: string): Promise<PolicyFiles> {
  const paths = (await filesIn(folder)).filter((path) => LOADED_BY_OPA.test(path) && !path.startsWith("examples/"));
  const sources: PolicyFiles = new Map();
  for (const path of paths.sort()) sources.set(path, await readFile(join(folder, path)));
  return sources;
}

export async function writeSources(folder: string, sources: PolicyFiles): Promise<void> {
  for (const [path, content] of sources) {
    await mkdir(dirname(join(folder, path)), { recursive: true });
    await writeFile(join(folder, path), content);
  }
}

export function isTest(path: string): boolean {
  return path.endsWith("_test.rego");
}

export function isBuiltInPath(path: string): boolean {
  return path.startsWith("regogate/");
}

export function filesWhere(sources: PolicyFiles, isKept: (path: string) => boolean): PolicyFiles {
  return new Map([...sources].filter(([path]) => isKept(path)));
}

/** As `sha256sum` prints them. */
export function checksums(sources: PolicyFiles): string {
  return [...sources].map(([path, content]) => `${hash("sha256", content)}  ${path}\n`).join("");
}

/** `policies/Makefile` computes the same, so the built-in rules have one revision however they were built. */
export function revisionOf(rules: PolicyFiles): string {
  return hash("sha256", checksums(rules)).slice(0, 12);
}

export async function kindOf(path: string): Promise<"folder" | "file" | undefined> {
  try {
    return (await stat(path)).isDirectory() ? "folder" : "file";
  } catch (error) {
    if (isAbsence(error)) return undefined;
    throw error;
  }
}

export function isAbsence(error: unknown): boolean {
  return error instanceof Error && "code" in error && (error.code === "ENOENT" || error.code === "ENOTDIR");
}

export async function filesIn(folder: string): Promise<string[]> {
  const paths: string[] = [];
  for (const name of await readdir(folder)) {
    if (name.startsWith(".") || name === "node_modules") continue;
    if ((await kindOf(join(folder, name))) !== "folder") paths.push(name);
    else paths.push(...(await filesIn(join(folder, name))).map((path) => `${name}/${path}`));
  }
  return paths;
}
