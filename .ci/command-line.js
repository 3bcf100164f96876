// Replaces the command line's main module with a bundle, since finding and reading a thousand small modules would be
// a third of a start. The modules stay in dist/, for the package's exports and for worker threads.
import { readdirSync, readFileSync, rmSync } from "node:fs";
import { join, relative } from "node:path";
import { build, transform } from "esbuild";
import { FOR_NODE, read, write } from "./bundling.js";
import { ROOT } from "./command.js";

const CLI = "dist/gateway/cli";
const PREFIX = "bundled-";

/** Each is many modules. All other dependencies stay imports, so that npm can update them. */
const INCLUDED = ["knex", "yaml"];

/** These hold large libraries, and share no module of ours with the rest. So the bundle imports them where they are. */
const LEFT_OUT = /\/(aws-sdk|msal|google-signer|traces\/sdk|builtins\/regex)\.js$/;

const { dependencies } = JSON.parse(read("package.json"));
const drivers = [...Object.keys(JSON.parse(read("node_modules/knex/package.json")).peerDependenciesMeta), "oracledb"];
const installed = Object.keys(dependencies).filter((name) => !INCLUDED.includes(name));

const fromBundle = (path) => relative(join(ROOT, CLI), path);

const keepAddresses = {
  name: "keep-addresses",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^\./ }, ({ resolveDir, path }) => {
      const file = join(resolveDir, path);
      return LEFT_OUT.test(file) ? { path: fromBundle(file), external: true } : undefined;
    });
    // A module finds other files from its own address.
    onLoad({ filter: /\.js$/ }, ({ path }) => {
      const address = `new URL(${JSON.stringify(fromBundle(path))}, import.meta.url).href`;
      return { contents: readFileSync(path, "utf8").replaceAll("import.meta.url", address) };
    });
  },
};

// From its source, since an earlier run may have replaced what tsc made of it.
const { code } = await transform(read("gateway/cli/main.ts"), { loader: "ts" });

const result = await build({
  ...FOR_NODE,
  stdin: { contents: code, resolveDir: join(ROOT, CLI) },
  outdir: CLI,
  entryNames: "main",
  // What is imported on first use stays in a file of its own.
  splitting: true,
  // V8 keeps the text, so this saves 3 MB of memory. Stack traces keep their names.
  minifyWhitespace: true,
  lineLimit: 120,
  chunkNames: `${PREFIX}[name]-[hash]`,
  external: [...installed, ...drivers],
  plugins: [keepAddresses],
});

write(result, `${CLI}/licences.txt`);
for (const name of readdirSync(join(ROOT, CLI))) {
  if (name.startsWith(PREFIX) && !result.metafile.outputs[`${CLI}/${name}`]) rmSync(join(ROOT, CLI, name));
}
