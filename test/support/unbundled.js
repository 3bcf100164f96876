// For tests that change one of the product's modules. The command line is a bundle, which would not notice.
//
//   await spawnGateway({ env: withAddedCode("/api/routes.js", "export const more = …") });
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { ROOT } from "./cli.js";
import { scratchFolder } from "./scratch.js";

/** The text of a dist/gateway/cli/main.js that imports the modules. */
export function unbundledMain() {
  return transformSync(readFileSync(join(ROOT, "gateway/cli/main.ts"), "utf8"), { loader: "ts" }).code;
}

/** The variables under which the module whose address ends in `ending` is loaded with `code` after its own. */
export function withAddedCode(ending, code) {
  const folder = scratchFolder({
    "register.mjs": `(await import("node:module")).register("./hooks.mjs", import.meta.url);`,
    "hooks.mjs": `const [main, ending, code] = ${JSON.stringify([unbundledMain(), ending, code])};
      export async function load(url, context, next) {
        const loaded = await next(url, context);
        if (url.endsWith("/cli/main.js")) return { ...loaded, source: main };
        return url.endsWith(ending) ? { ...loaded, source: loaded.source + code } : loaded;
      }`,
  });
  return { NODE_OPTIONS: `--import=${join(folder, "register.mjs")}` };
}
