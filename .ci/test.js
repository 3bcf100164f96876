// `make test`: runs every check, each as soon as what it needs is there, and goes on after a failure.
// The last line adds up the mocha tests, the Rego tests, and one for each check that has no tests of its own.
// With --quick it is `make check`, which formats and lints only the files that differ from --since, and runs fewer tests.
import { fork } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { parseArgs, stripVTControlCharacters } from "node:util";
import { REQUIRED } from "../test/support/programs.js";
import { FILLER_PRIORITY, must, ROOT, run, tool, V8_FLAGS } from "./command.js";
import { runMocha } from "./mocha.js";
import { installPackages, installSqlite } from "./packages.js";
import { installBrowser, installPrograms } from "./programs.js";

const { values } = parseArgs({
  options: { quick: { type: "boolean" }, since: { type: "string" }, slowest: { type: "string", default: "0" } },
});
const { quick, since, slowest } = values;

const rows = [];

function record(name, { ok, output = "", seconds }, { passed = ok ? 1 : 0, failed = 0, skipped = 0 } = {}) {
  // A program that fails has failed, whatever it counted before.
  rows.push({ name, passed, failed: ok ? failed : Math.max(failed, 1), skipped, seconds });
  console.log(ok ? `ok      ${name}` : `${output.trimEnd()}\nFAILED  ${name}`);
}

/** The number in the last line of this form, or 0. */
function count(output, pattern) {
  return Number([...stripVTControlCharacters(output).matchAll(pattern)].at(-1)?.[1] ?? 0);
}

async function checkRego({ opa, regal }) {
  if (!opa || !regal) {
    const missing = [!opa && "opa", !regal && "regal"].filter(Boolean).join(" and ");
    if (REQUIRED) return record("rego", { ok: false, output: `CI=true allows no skip, and this needs ${missing}.` });
    console.log(`SKIPPED rego (format, schema, lint, tests, coverage, the bundle's staleness): it needs ${missing}`);
    return rows.push({ name: "rego", passed: 0, failed: 0, skipped: 1 });
  }
  const result = await run(
    quick
      ? [opa, "test", "--timeout", "60s", "policies"]
      : ["make", "-C", "policies", "check", `OPA=${opa}`, `REGAL=${regal}`],
  );
  const tests = (verdict) => count(result.output, new RegExp(`^${verdict}: (\\d+)/\\d+$`, "gm"));
  const counts = { passed: tests("PASS"), failed: tests("FAIL") + tests("ERROR"), skipped: tests("SKIPPED") };
  record("rego", { ...result, ok: result.ok && counts.passed > 0 }, counts);
}

async function changedFiles() {
  const git = async (...args) => (await must("list the changed files", ["git", ...args])).output.split("\0");
  const listed = [
    ...(await git("diff", "--name-only", "-z", since, "--")),
    ...(await git("ls-files", "-z", "--others", "--exclude-standard")),
  ];
  return listed.filter((file) => file !== "" && existsSync(join(ROOT, file)));
}

/** oxfmt nearly always agrees with Prettier, in a fiftieth of the time. Prettier judges the files that it doubts. */
async function checkFormat(paths) {
  const sifted = await run(["oxfmt", "--config", ".prettierrc.json", "--list-different", ...paths]);
  if (sifted.ok) return record("format", sifted);
  const lines = sifted.output.trimEnd().split("\n");
  // Anything but a list of files is an error, such as one of syntax.
  const doubted = lines.every((line) => line && existsSync(join(ROOT, line))) ? lines : paths;
  record("format", await run(tool("prettier", "--check", "--ignore-unknown", "--log-level", "warn", ...doubted)));
}

/** `compiled` resolves once dist/ is written, and `linted` after it. */
function startCompiler(paths) {
  const compiler = fork(join(ROOT, ".ci/compiler.js"), paths, { execArgv: V8_FLAGS });
  const resultOf = (name) =>
    new Promise((resolve) => {
      compiler.on("message", (result) => result.name === name && resolve(result));
      compiler.on("close", (code, signal) => resolve({ ok: false, output: `It ended early (${signal ?? code}).` }));
    }).then((result) => record(name, result));
  return { compiled: resultOf("types"), linted: resultOf("lint") };
}

/** Resolves once all is built, while the checks of the source go on. */
async function build() {
  const paths = quick ? await changedFiles() : ["."];
  const { compiled, linted } = startCompiler(paths);
  const check = async (name, command) => record(name, await run(command));
  const formatted = paths.length > 0 && checkFormat(paths);
  const bundled = compiled.then(() => check("bundling", [process.execPath, ".ci/bundle.js"]));
  await Promise.all([bundled, check("console", [process.execPath, "gateway/console/build.js"])]);
  // After the build, because these two read dist/.
  const cruised = check("imports", [
    ...["nice", "-n", String(FILLER_PRIORITY)],
    ...tool("depcruise", "--config", ".config/dependency-cruiser.cjs", "shared", "db", "pdp", "gateway", "test"),
  ]);
  const tables = check("tables", [process.execPath, ".ci/vocabulary.js", "--check"]);
  underway.push(linted, formatted, cruised, tables);
}

async function checkTests() {
  const result = await runMocha({ quick });
  const tests = (verdict) => count(result.output, new RegExp(`^  (\\d+) ${verdict}\\b`, "gm"));
  const counts = { passed: tests("passing"), failed: tests("failing"), skipped: tests("pending") };
  record("mocha", { ...result, output: "", ok: result.ok && counts.passed > 0 }, counts);
  return result.files;
}

const underway = [];
const packages = installPackages();
const steps = await Promise.allSettled([
  packages.then(installSqlite),
  packages.then(build),
  installPrograms(["opa", "regal"]).then((programs) => {
    underway.push(checkRego(programs));
    return installPrograms(quick ? [] : ["postgres", "nginx", "traefik", "helm"]);
  }),
  installBrowser(),
]);
const broken = steps.find(({ status }) => status === "rejected");
if (broken) record("install", { ok: false, output: broken.reason.message });
const files = broken ? [] : (await checkTests()).slice(0, Number(slowest));
await Promise.all(underway);

if (files.length > 0) console.log("\nThe slowest test files:");
for (const { file, seconds } of files) console.log(`${seconds.toFixed(1).padStart(7)} s  ${file}`);

const tally = ({ passed, failed }) => `${passed} passed, ${failed} failed`;
const total = (field) => rows.reduce((sum, row) => sum + row[field], 0);
console.log();
for (const row of rows) {
  const more = [row.skipped > 0 && `, ${row.skipped} skipped`, row.seconds !== undefined && ` (${row.seconds} s)`];
  console.log(`  ${row.name.padEnd(8)} ${tally(row)}${more.filter(Boolean).join("")}`);
}
console.log(`\n${tally({ passed: total("passed"), failed: total("failed") })}`);
process.exitCode = total("failed") > 0 ? 1 : 0;
