// Keeps a seeded database from one run to the next. A run gets a copy, since it adds calls and keys.
import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { ROOT } from "../support/cli.js";
import { startPostgres } from "../support/postgres.js";
import { memoryFolder, scratchFolder } from "../support/scratch.js";

/** The calls of a database end on the day that it was seeded. */
function versionOf(size) {
  const migrations = join(ROOT, "db/migrations");
  const files = [join(import.meta.dirname, "seed.js"), ...readdirSync(migrations).map((one) => join(migrations, one))];
  const digest = hash("sha256", files.map((file) => readFileSync(file, "utf8")).join()).slice(0, 12);
  return `${size}-${new Date().toISOString().slice(0, 10)}-${digest}`;
}

/** `seed(url)` fills an empty database. The caller stops the `servers`. */
export async function copyOfSeeded(parent, dialect, size, settings, seed) {
  async function open(folder) {
    if (dialect === "SQLite") return { url: `sqlite:${join(folder, "regogate.db")}`, servers: [] };
    const server = await startPostgres(settings, folder);
    return { url: server.url, servers: [server] };
  }

  const kept = resolve(parent, `${dialect}-${versionOf(size)}`);
  if (!existsSync(kept)) {
    // A run that is cut short must leave nothing that passes for a whole database.
    const partial = resolve(parent, `${dialect}-partial`);
    rmSync(partial, { recursive: true, force: true });
    mkdirSync(partial, { recursive: true });
    const { url, servers } = await open(partial);
    await seed(url);
    for (const server of servers) await server.stop();
    renameSync(partial, kept);
  }
  const copy = dialect === "SQLite" ? memoryFolder() : scratchFolder();
  // PostgreSQL's files must keep their owner, and be on the disk before its commits are timed.
  execFileSync("cp", ["-a", `${kept}/.`, copy]);
  execFileSync("sync", ["--file-system", copy]);
  return open(copy);
}
