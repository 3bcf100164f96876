// `make test`: runs every check, each as soon as what it needs is there, and goes on after a failure.
// The last line adds up the mocha tests, the Rego tests, and one for each check that has no tests of its own.
import { availableParallelism } from "node:os";
import { stripVTControlCharacters } from "node:util";
import { REQUIRED } from "../test/support/programs.js";
import { run } from "./command.js";
import { installPackages, installSqlite } from "./packages.js";
import { installBrowser, installPrograms } from "./programs.js";

const STATIC_CHECKS = {
  format: ["prettier", "--check", "--log-level", "warn", "."],
  imports: ["depcruise", "--config", ".config/dependency-cruiser.cjs", "shared", "db", "pdp", "gateway", "test"],
  tables: [process.execPath, ".ci/vocabulary.js", "--check"],
  lint: ["eslint", "--config", ".config/eslint.config.js", "--max-warnings", "0", "."],
};

/** Tests spend much of their time waiting for processes that they started, so even two cores are best used by more. */
const JOBS = Math.min(availableParallelism() + 1, 6);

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
  const result = await run(["make", "-C", "policies", "check", `OPA=${opa}`, `REGAL=${regal}`]);
  const tests = (verdict) => count(result.output, new RegExp(`^${verdict}: (\\d+)/\\d+$`, "gm"));
  const counts = { passed: tests("PASS"), failed: tests("FAIL") + tests("ERROR"), skipped: tests("SKIPPED") };
  record("rego", { ...result, ok: result.ok && counts.passed > 0 }, counts);
}

async function build() {
  record("types", await run(["tsc"]));
  record("console", await run([process.execPath, "gateway/console/build.js"]));
}

async function checkSource() {
  for (const [name, command] of Object.entries(STATIC_CHECKS)) record(name, await run(command));
}

async function runMocha() {
  const color = process.stdout.isTTY ? ["--color"] : [];
  const result = await run(["mocha", "--parallel", "--jobs", String(JOBS), ...color, "test"], { live: true });
  const tests = (verdict) => count(result.output, new RegExp(`^  (\\d+) ${verdict}\\b`, "gm"));
  const counts = { passed: tests("passing"), failed: tests("failing"), skipped: tests("pending") };
  record("mocha", { ...result, output: "", ok: result.ok && counts.passed > 0 }, counts);
}

const packages = installPackages();
const built = packages.then(build);
// After the build, because the import rules follow the package's exports into dist/. A failed step is reported below.
const checked = built.then(checkSource, () => undefined);
const steps = await Promise.allSettled([
  packages.then(installSqlite),
  built,
  installPrograms(["opa", "regal", "postgres"]).then(checkRego),
  installBrowser(),
]);
const broken = steps.find(({ status }) => status === "rejected");
if (broken) record("install", { ok: false, output: broken.reason.message });
else await runMocha();
await checked;

const tally = ({ passed, failed }) => `${passed} passed, ${failed} failed`;
const total = (field) => rows.reduce((sum, row) => sum + row[field], 0);
console.log();
for (const row of rows) {
  const more = [row.skipped > 0 && `, ${row.skipped} skipped`, row.seconds !== undefined && ` (${row.seconds} s)`];
  console.log(`  ${row.name.padEnd(8)} ${tally(row)}${more.filter(Boolean).join("")}`);
}
console.log(`\n${tally({ passed: total("passed"), failed: total("failed") })}`);
process.exitCode = total("failed") > 0 ? 1 : 0;
