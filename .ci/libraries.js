// The libraries in .config/bundled-libraries.json are large, and load only with the feature that uses
// them. This compiles the files that import them again, with the parts that they use, so nobody has to install them.
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { build } from "esbuild";
import { FOR_NODE, read, write } from "./bundling.js";
import { ROOT } from "./command.js";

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

const result = await build({
  ...FOR_NODE,
  entryPoints: importers,
  outbase: ".",
  outdir: "dist",
  // Without `splitting`, under which a library's `import()` of CommonJS would get no named exports.
  plugins: [onlyLibraries],
});

write(result, "dist/licences.txt");
