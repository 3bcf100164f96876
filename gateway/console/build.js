// Bundles the console into dist/, so that an installed package needs neither Preact nor a bundler.
import { copyFile, rm, writeFile } from "node:fs/promises";
import { basename, join, resolve } from "node:path";
import { build } from "esbuild";

const ROOT = resolve(import.meta.dirname, "../..");
const OUT = join(ROOT, "dist/gateway/console/public");

await rm(OUT, { recursive: true, force: true });
const { metafile } = await build({
  absWorkingDir: import.meta.dirname,
  entryPoints: { console: "app/main.tsx", styles: "app/styles/index.css", icon: "app/icon.svg" },
  outdir: OUT,
  // A name changes with the content, so browsers may keep these files for ever.
  entryNames: "[name]-[hash]",
  loader: { ".svg": "copy", ".woff2": "file" },
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox120", "safari17.5"],
  metafile: true,
  logLevel: "warning",
});

const url = (extension) =>
  `/ui/assets/${basename(Object.keys(metafile.outputs).find((path) => path.endsWith(extension)))}`;

await writeFile(
  join(OUT, "index.html"),
  `<!doctype html>
<html lang="en">
  <head>
    <meta charset="utf-8" />
    <meta name="viewport" content="width=device-width, initial-scale=1" />
    <title>Regogate</title>
    <link rel="icon" href="${url(".svg")}" />
    <link rel="stylesheet" href="${url(".css")}" />
    <script type="module" src="${url(".js")}"></script>
  </head>
  <body>
    <noscript>The Regogate console needs JavaScript.</noscript>
  </body>
</html>
`,
);

// Both licences ask to travel with their work.
for (const [name, folder] of Object.entries({ preact: "preact", inter: "@fontsource-variable/inter" })) {
  await copyFile(join(ROOT, "node_modules", folder, "LICENSE"), join(OUT, `licence-${name}.txt`));
}
