// The scripts in this folder run on a fresh clone, so they import no package.
import { spawn } from "node:child_process";
import { delimiter, join, resolve } from "node:path";

export const ROOT = resolve(import.meta.dirname, "..");

/** opa and regal otherwise spend much of their time collecting garbage. */
const GOGC = "500";

/**
 * Runs a program in the checkout, and resolves to `{ ok, output, seconds }`. Output is held back, since several programs
 * run at once; `live` also shows it as it comes.
 */
export function run([program, ...args], { live = false, cwd = ROOT, env } = {}) {
  const started = Date.now();
  const PATH = join(ROOT, "node_modules/.bin") + delimiter + process.env.PATH;
  const child = spawn(program, args, {
    cwd,
    env: { GOGC, ...process.env, PATH, ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text) => {
      output += text;
      if (live) process.stdout.write(text);
    });
  }
  child.on("error", (error) => (output += `Can't run ${program}: ${error.code}\n`));
  return new Promise((done) => {
    child.on("close", (code) => done({ ok: code === 0, output, seconds: Math.round((Date.now() - started) / 1000) }));
  });
}

/** Like `run`, for a step that others can't do without: a failure shows its output and is thrown. */
export async function must(what, command, options) {
  const result = await run(command, options);
  if (!result.ok) throw new Error(`${result.output}\nCould not ${what}.`);
  return result;
}

/**
 * V8 starts with a small heap, and spends much of a short life collecting it. Its background threads take their time from
 * the other checks, since every core is busy, and inlining is most of their work.
 */
export const V8_FLAGS = [
  "--min-semi-space-size=64",
  "--initial-old-space-size=512",
  "--single-threaded-gc",
  "--no-flush-bytecode",
  "--no-turbo-inlining",
  "--wasm-tiering-budget=30000000",
];

/** The niceness of checks that nothing waits for. They then take mostly the moments in which all tests are waiting. */
export const FILLER_PRIORITY = 10;

/** The command that runs a package's program with those flags. */
export function tool(name, ...args) {
  return [process.execPath, ...V8_FLAGS, join(ROOT, "node_modules/.bin", name), ...args];
}
