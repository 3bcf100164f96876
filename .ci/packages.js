// Installs the npm packages in two steps, so that other work can go on while SQLite compiles.
import { existsSync, lstatSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { must, ROOT, run } from "./command.js";

const MODULES = join(ROOT, "node_modules");

export async function installPackages() {
  // A linked node_modules belongs to another checkout, and `npm ci` would empty it.
  if (lstatSync(MODULES, { throwIfNoEntry: false })?.isSymbolicLink() || matchesLockFile()) return;
  console.log("Installing the npm packages…");
  await must("install the npm packages", ["npm", "ci", "--include=dev", "--ignore-scripts", "--no-audit", "--no-fund"]);
}

export async function installSqlite() {
  const probe = [process.execPath, "-e", "new (require('better-sqlite3'))(':memory:')"];
  if ((await run(probe)).ok) return;
  console.log("Installing better-sqlite3. Where it must be compiled, this takes about two minutes, once…");
  const what = "install better-sqlite3, which needs python3, make and a C++ compiler where it has no ready binary";
  await must(what, ["npm", "rebuild", "better-sqlite3", "--ignore-scripts=false"], { env: { JOBS: "max" } });
  await must(what, probe);
}

/** By content, since a checkout gives files new times. npm writes its own record last, after a complete install. */
function matchesLockFile() {
  const record = join(MODULES, ".package-lock.json");
  if (!existsSync(record)) return false;
  const [installed, locked] = [record, join(ROOT, "package-lock.json")].map(
    (file) => JSON.parse(readFileSync(file, "utf8")).packages,
  );
  return Object.entries(locked).every(
    ([path, { version, optional }]) =>
      path === "" || installed[path]?.version === version || (optional && !installed[path]),
  );
}
