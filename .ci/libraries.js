// The libraries in .config/bundled-libraries.json are large, or many packages. This puts the parts that we use into
// dist/, so nobody has to install them.
import { readdirSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { build } from "esbuild";
import { FOR_NODE, read, write } from "./bundling.js";
import { ROOT } from "./command.js";

/** An inlined library goes into each file that imports it. A shared one, which many import, gets a file of its own. */
const { inlined, shared } = JSON.parse(read(".config/bundled-libraries.json"));
const isInlined = (specifier) => inlined.includes(specifier.split("/")[0]);
const importOf = (names) => new RegExp(`(?<=from "|import\\(")(${names.join("|")})(?=["/])`, "g");
const sharedFile = (name) => `libraries/${name.split("/").at(-1)}`;

const sources = JSON.parse(read("tsconfig.json"))
  .include.flatMap((part) => readdirSync(join(ROOT, part), { recursive: true }).map((name) => join(part, name)))
  .filter((file) => file.endsWith(".ts") && !file.endsWith(".d.ts"));
const importersOf = (names) => sources.filter((file) => importOf(names).test(read(file)));
const importers = importersOf(inlined);

function pathToShared(source, name) {
  return `${relative(dirname(source), sharedFile(name))}.js`;
}

/** Our other modules and our dependencies stay imports, so each is still loaded once. */
const onlyLibraries = {
  name: "only-libraries",
  setup: ({ onResolve }) =>
    onResolve({ filter: /./ }, ({ kind, importer, path }) => {
      const source = relative(ROOT, importer);
      if (kind === "entry-point" || !importers.includes(source) || isInlined(path)) return undefined;
      return { path: shared.includes(path) ? pathToShared(source, path) : path, external: true };
    }),
};

const result = await build({
  ...FOR_NODE,
  entryPoints: [
    ...importers.map((file) => ({ in: file, out: file.replace(/\.ts$/, "") })),
    ...shared.map((name) => ({ in: name, out: sharedFile(name) })),
  ],
  outdir: "dist",
  // Without `splitting`, under which a library's `import()` of CommonJS would get no named exports.
  plugins: [onlyLibraries],
});

write(result, "dist/licences.txt");

for (const source of importersOf(shared)) {
  const compiled = join("dist", source.replace(/ts$/, "js"));
  const before = read(compiled);
  const after = before.replace(importOf(shared), (name) => pathToShared(source, name));
  if (after !== before) writeFileSync(join(ROOT, compiled), after);
}
