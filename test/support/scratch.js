// Folders and processes that end with the test run, however it ends.
//
//   const folder = scratchFolder({ "config.yaml": "…" });  // a new folder, with these files in it
//   const folder = memoryFolder();                         // for a database: in memory, where there is room
//   const child = tether(spawn(…));                        // killed if this process goes first
import { spawn } from "node:child_process";
import {
  chmodSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  statfsSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const MEMORY = "/dev/shm";

const children = new Map();
const roots = new Map();

process.on("exit", () => {
  for (const [child, signal] of children) child.kill(signal);
  for (const root of roots.values()) rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});

export function scratchFolder(files = {}) {
  const folder = folderIn(tmpdir());
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function memoryFolder() {
  // A container has only 64 MB there, unless it was given more.
  const { bavail = 0, bsize = 0 } = existsSync(MEMORY) ? statfsSync(MEMORY) : {};
  return folderIn(bavail * bsize > 4e9 ? MEMORY : tmpdir());
}

function folderIn(parent) {
  if (!roots.has(parent)) {
    const root = realpathSync(mkdtempSync(join(parent, "regogate-test-")));
    // Under root, PostgreSQL runs as another user, who must be able to pass through.
    chmodSync(root, 0o711);
    whenGone('sleep 1; rm -rf -- "$1"', root);
    roots.set(parent, root);
  }
  return mkdtempSync(join(roots.get(parent), "t"));
}

export function tether(child, signal = "SIGKILL") {
  if (child.pid === undefined) return child;
  children.set(child, signal);
  const dismiss = whenGone(`kill -s ${signal.slice(3)} "$1"`, String(child.pid));
  child.once("exit", () => {
    children.delete(child);
    dismiss();
  });
  return child;
}

/** No handler runs in a process that is killed, but its pipes close: a shell waits for that, then runs the command. */
function whenGone(command, argument) {
  const watcher = spawn("/bin/sh", ["-c", `read -r _ || { ${command}; }`, "sh", argument], {
    stdio: ["pipe", "ignore", "ignore"],
    detached: true,
  });
  watcher.stdin.on("error", () => undefined).unref();
  watcher.unref();
  return () => watcher.stdin.end("\n");
}
