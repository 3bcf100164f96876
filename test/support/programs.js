// Finds the programs that some tests need: "opa", "regal", "postgres", "nginx", "traefik", "helm" and "chromium".
//
//   describeWith("opa", "policy build", (opa) => { it("…", () => execFileSync(opa, ["version"])); });
//
// Without the program the suite is skipped by name, or fails when CI=true. A variable such as OPA or POSTGRES
// names a program outright; otherwise it comes from .tools/, where `make test` installs some, or from the machine.
// This file imports no package, because the installer uses it before there are any.
import { accessSync, constants, readdirSync, statSync } from "node:fs";
import { delimiter, join, resolve } from "node:path";

/** `make test-lts` lends the checkout's folder to its copy. */
export const TOOLS = process.env.TOOLS_FOLDER ?? resolve(import.meta.dirname, "../../.tools");

const PATH = (process.env.PATH ?? "").split(delimiter).filter(Boolean);

/** Whether a missing program is a failure, not a reason to skip. */
export const REQUIRED = process.env.CI === "true";

/** The program's path, or undefined. */
export function findProgram(name) {
  const named = process.env[name.toUpperCase()];
  if (named?.includes("/")) return isProgram(named) ? resolve(named) : undefined;
  if (named) return findOnPath(named);
  // The headless shell is Chromium without its windows, and opens a page in a fraction of the time.
  const shell = name === "chromium" ? findOnPath("chromium-headless-shell") : undefined;
  return shell ?? findIn([join(TOOLS, name, "bin"), ...PATH, ...(name === "postgres" ? postgresFolders() : [])], name);
}

export function findOnPath(name) {
  return findIn(PATH, name);
}

export function describeWith(name, title, body) {
  const program = findProgram(name);
  if (program) {
    return describe(title, function () {
      body.call(this, program);
    });
  }
  return describe(title, () => {
    it(`needs ${name}, which is not installed`, function () {
      if (REQUIRED) throw new Error(`${name} is missing, and CI=true allows no skipped suite.`);
      this.skip();
    });
  });
}

function findIn(folders, name) {
  return folders.map((folder) => resolve(folder, name)).find(isProgram);
}

/** Distributions keep the server off PATH, in a folder for each version. Newest first. */
function postgresFolders() {
  const under = (parent, pattern) =>
    entries(parent)
      .filter((entry) => pattern.test(entry))
      .sort((a, b) => b.localeCompare(a, "en", { numeric: true }))
      .map((entry) => join(parent, entry, "bin"));
  return [
    ...under("/usr/lib/postgresql", /^\d/),
    ...under("/usr", /^pgsql-/),
    ...under("/opt/homebrew/opt", /^postgresql/),
    ...under("/usr/local/opt", /^postgresql/),
  ];
}

function entries(folder) {
  try {
    return readdirSync(folder);
  } catch {
    return [];
  }
}

function isProgram(path) {
  try {
    accessSync(path, constants.X_OK);
    return statSync(path).isFile();
  } catch {
    return false;
  }
}
