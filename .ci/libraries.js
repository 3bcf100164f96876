// Runs after tsc. The libraries in .config/bundled-libraries.json are large, and load only with the feature that uses
// them. This compiles the files that import them again, with the parts that they use, so nobody has to install them.
import { existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { ROOT } from "./command.js";

const read = (...path) => readFileSync(join(ROOT, ...path), "utf8");

const NAMES = JSON.parse(read(".config/bundled-libraries.json"));
const isBundled = (specifier) => NAMES.includes(specifier.split("/")[0]);
const IMPORT = new RegExp(`(from |import\\()"(${NAMES.join("|")})["/]`);

const importers = JSON.parse(read("tsconfig.json"))
  .include.flatMap((part) => readdirSync(join(ROOT, part), { recursive: true }).map((name) => join(part, name)))
  .filter((file) => file.endsWith(".ts") && IMPORT.test(read(file)));

/** Our other modules and our dependencies stay imports, so each is still loaded once. */
const onlyLibraries = {
  name: "only-libraries",
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ kind, importer, path }) => {
      const isOurs = kind !== "entry-point" && importers.some((file) => join(ROOT, file) === importer);
      return isOurs && !isBundled(path) ? { path, external: true } : undefined;
    }),
};

const { outputFiles, metafile } = await build({
  absWorkingDir: ROOT,
  entryPoints: importers,
  outbase: ".",
  outdir: "dist",
  // Without `splitting`, under which a library's `import()` of CommonJS would get no named exports.
  bundle: true,
  platform: "node",
  format: "esm",
  target: "node20.19",
  // The CommonJS in the bundles requires Node's own modules.
  banner: { js: 'const require = process.getBuiltinModule("module").createRequire(import.meta.url);' },
  plugins: [onlyLibraries],
  preserveSymlinks: true,
  metafile: true,
  write: false,
  logLevel: "warning",
});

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

const folders = Object.keys(metafile.inputs).flatMap((file) => file.match(/^.*node_modules\/(?:@[^/]+\/)?[^/]+/) ?? []);
const licences = [...new Set([...new Set(folders)].map(licenceOf))].sort().join("\n\n");

for (const { path, text } of [...outputFiles, { path: join(ROOT, "dist/licences.txt"), text: `${licences}\n` }]) {
  // A gateway may be running from dist/, so a file that has not changed is left alone.
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) writeFileSync(path, text);
}
