// `make test-lts`: runs a make target on the newest long-term release of Node. better-sqlite3 is compiled for one version
// of Node, so this works in a copy of the checkout, which keeps its own node_modules from one run to the next.
import { cpSync, existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { delimiter, join } from "node:path";
import { TOOLS } from "../test/support/programs.js";
import { must, ROOT, run } from "./command.js";
import { installFromConda } from "./programs.js";

const VERSION = 26;

const prefix = join(TOOLS, `node-${VERSION}`);
const copy = join(TOOLS, `checkout-${VERSION}`);

if (!existsSync(join(prefix, "bin/node")) && !(await installFromConda(`nodejs=${VERSION}`, prefix))) {
  console.error(`Could not install Node ${VERSION} from conda-forge. That needs micromamba, mamba or conda.`);
  process.exit(1);
}

mkdirSync(copy, { recursive: true });
for (const name of readdirSync(copy)) if (name !== "node_modules") rmSync(join(copy, name), { recursive: true });
const listed = await must("list the files", ["git", "ls-files", "-z", "--cached", "--others", "--exclude-standard"]);
for (const file of listed.output.split("\0")) {
  if (file !== "" && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(copy, file));
}

const env = {
  PATH: join(prefix, "bin") + delimiter + process.env.PATH,
  TOOLS_FOLDER: TOOLS,
  // Where node-gyp finds the headers. A setting of the user's would name those of another version.
  npm_config_nodedir: prefix,
};
const { ok } = await run(["make", "--no-print-directory", ...process.argv.slice(2)], { cwd: copy, env, live: true });
process.exitCode = ok ? 0 : 1;
