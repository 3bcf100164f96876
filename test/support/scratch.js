// Folders and processes that end with the test run, however it ends.
//
//   const folder = scratchFolder({ "config.yaml": "…" });  // a new folder, with these files in it
//   const child = tether(spawn(…));                        // killed if this process goes first
import { spawn } from "node:child_process";
import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";

const children = new Map();
let root;

process.on("exit", () => {
  for (const [child, signal] of children) child.kill(signal);
  if (root) rmSync(root, { recursive: true, force: true, maxRetries: 5 });
});

export function scratchFolder(files = {}) {
  if (!root) {
    root = realpathSync(mkdtempSync(join(tmpdir(), "regogate-test-")));
    // Under root, PostgreSQL runs as another user, who must be able to pass through.
    chmodSync(root, 0o711);
    whenGone('sleep 1; rm -rf -- "$1"', root);
  }
  const folder = mkdtempSync(join(root, "t"));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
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
