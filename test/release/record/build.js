// The build whose fixtures are recorded. Only its command line, its HTTP routes and its package's files are used.
import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ROOT, runCli } from "../../support/cli.js";
import { spawnGateway } from "../../support/gateway.js";
import { findProgram } from "../../support/programs.js";
import { scratchFolder } from "../../support/scratch.js";
import { entryPoints } from "../compare/types.js";

const git = (cwd, ...args) => execFileSync("git", args, { cwd, encoding: "utf8", stdio: "pipe" }).trim();

/** `built` is a checkout of the commit that is built already. Without it, the commit is built in a scratch folder. */
export async function openBuild(revision, built) {
  const commit = git(ROOT, "rev-parse", "--verify", `${revision}^{commit}`);
  if (built && (git(built, "rev-parse", "HEAD") !== commit || git(built, "status", "--porcelain") !== "")) {
    throw new Error(`${built} is not an unchanged checkout of ${revision}.`);
  }
  const folder = built ?? buildCommit(commit);
  const main = join(folder, JSON.parse(readFileSync(join(folder, "package.json"), "utf8")).bin.regogate);
  const modules = {};
  for (const { name, code } of entryPoints(folder)) modules[name] = await import(pathToFileURL(code));
  return {
    ...{ commit, folder, main, modules },
    ...modules["regogate/pdp"],
    ...modules["regogate/db"],
    start: (options) => spawnGateway({ ...options, main }),
    async run(args, { cwd, env } = {}) {
      const { code, output } = await runCli(args, { main, cwd, env: { OPA: findProgram("opa"), ...env } });
      if (code !== 0) throw new Error(`regogate ${args[0]} ended with ${code}:\n${output}`);
      return output;
    },
  };
}

function buildCommit(commit) {
  const folder = scratchFolder();
  git(folder, "clone", "--quiet", "--no-checkout", "--shared", ROOT, ".");
  git(folder, "checkout", "--quiet", "--detach", commit);
  execFileSync("make", ["build"], { cwd: folder, stdio: "inherit" });
  return folder;
}
