// Takes opa, regal, PostgreSQL, nginx, Traefik and Helm from the machine, or installs them from conda-forge into .tools/.
import { existsSync, readdirSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";
import { findOnPath, findProgram, TOOLS } from "../test/support/programs.js";
import { run } from "./command.js";

// The committed bundle is compared byte for byte with a new build, and lint rules change, so these two are exact.
const PROGRAMS = {
  opa: { conda: "opa=1.17.0", version: "1.17.0" },
  regal: { conda: "regal=0.39.0", version: "0.39.0" },
  postgres: { conda: "postgresql=16" },
  nginx: { conda: "nginx=1.31" },
  traefik: { conda: "traefik=3.7" },
  helm: { conda: "kubernetes-helm=4.2" },
};

/** Resolves to each program's path, or to undefined where it can't be had. */
export async function installPrograms(names) {
  const paths = {};
  // In turn, because the installers lock their cache.
  for (const name of names) paths[name] = await installProgram(name);
  return paths;
}

/** Chromium comes from the system's packages, so only `.ci/run` asks for this. `make test` leaves the system alone. */
export async function installBrowser() {
  if (process.env.INSTALL_CHROMIUM !== "true" || findProgram("chromium") || !findOnPath("apt-get")) return;
  console.log("Installing Chromium…");
  const apt = [...(process.getuid() === 0 ? [] : ["sudo", "-n"]), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get"];
  const steps = [
    ["update"],
    ["install", "--yes", "--no-install-recommends", "chromium-headless-shell", "fonts-liberation"],
  ];
  for (const step of steps) {
    const { ok, output } = await run([...apt, "-o", "DPkg::Lock::Timeout=120", ...step]);
    if (!ok) console.log(output);
  }
}

async function installProgram(name) {
  const { conda, version } = PROGRAMS[name];
  const found = findProgram(name);
  if (process.env[name.toUpperCase()]) {
    if (!found) console.log(`${name.toUpperCase()} is set, and names no program.`);
    return found;
  }
  if (found && (!version || (await versionOf(name, found)) === version)) return found;

  if (await installFromConda(conda, join(TOOLS, name))) return findProgram(name);
  const wanted = conda.replace("=", " ");
  if (found) console.log(`${found} is not ${wanted}, so its results may differ.`);
  else console.log(`${name} is missing. Install ${wanted}, or micromamba, with which this command installs it.`);
  return found;
}

/** Resolves to whether `prefix` now holds the package. */
export async function installFromConda(conda, prefix) {
  const installer = ["micromamba", "mamba", "conda"].map(findOnPath).find(Boolean);
  if (!installer) return false;
  console.log(`Installing ${conda} into .tools/…`);
  rmSync(prefix, { recursive: true, force: true });
  const channel = ["--override-channels", "-c", "conda-forge"];
  const { ok, output } = await run([installer, "create", "-y", "-p", prefix, ...channel, conda]);
  if (ok) return true;
  rmSync(prefix, { recursive: true, force: true });
  console.log(output);
  return false;
}

/** conda-forge's regal gives its version as "unknown", so the record of its installation is read first. */
async function versionOf(name, path) {
  const records = join(realpathSync(path), "../../conda-meta");
  const record = existsSync(records) && readdirSync(records).find((file) => file.startsWith(`${name}-`));
  return record ? record.split("-")[1] : /^Version: +v?(\S+)/m.exec((await run([path, "version"])).output)?.[1];
}
