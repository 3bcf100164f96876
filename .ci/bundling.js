// What the two scripts that bundle code for Node share.
import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { ROOT } from "./command.js";

export const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");

/** Options for esbuild. */
export const FOR_NODE = {
  absWorkingDir: ROOT,
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20.19",
  // The CommonJS in the bundles requires Node's own modules.
  banner: { js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);' },
  preserveSymlinks: true,
  metafile: true,
  write: false,
  logLevel: "warning",
};

/** Writes what esbuild made, and the licences of the packages in it. */
export function write({ outputFiles, metafile }, licenceFile) {
  const folders = Object.keys(metafile.inputs).flatMap(
    (file) => file.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? [],
  );
  const licences = [...new Set([...new Set(folders)].map(licenceOf))].sort().join("\n\n");
  for (const { path, text } of [...outputFiles, { path: join(ROOT, licenceFile), text: `${licences}\n` }]) {
    mkdirSync(dirname(path), { recursive: true });
    // A gateway may be running from dist/, so a file that has not changed is left alone.
    if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
  }
}

function licenceOf(folder) {
  const { name, version, license } = JSON.parse(read(folder, "package.json"));
  const files = readdirSync(join(ROOT, folder)).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  const texts = files.map((file) => read(folder, file).trim());
  // A few packages have it only at the end of their README, or only name it.
  const readme = texts.length === 0 && existsSync(join(ROOT, folder, "README.md")) ? read(folder, "README.md") : "";
  return [`Package: ${name}@${version} (${license})`, ...texts, ...(readme.match(/^Copyright [^]*/m) ?? [])].join(
    "\n\n",
  );
}
