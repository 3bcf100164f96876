// Which test files run, in what order, and how long each took.
import { hash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { scratchFolder } from "../test/support/scratch.js";
import { ROOT, run, tool, V8_FLAGS } from "./command.js";

/** These start early, so that no core is left idle at the end while another works through a long file. */
const LONG = /^test\/(access|authoring|console|docs|ledger|model|overload|refusals|release|spend|writes)\//;

/** A fixed shuffle. The files of one folder tend to wait for the same timers, and would leave the cores idle together. */
const placeOf = (file) => hash("sha256", file, "buffer").readUInt32BE() * (LONG.test(file) ? 0.7 : 1);

/** What `make check` runs, on SQLite. They need no browser or opa, and start hardly any process. */
const QUICK = [
  /^test\/access\/(keys|limits|onboarding|secrets|widening)\./,
  /^test\/admin\/(audit|explain|fields|lists|memberships)\./,
  /^test\/(budgets\/defaults|keys\/rotation)\./,
  /^test\/docs\/readme\./,
  /^test\/config\/(connections|forms|settings)\./,
  /^test\/ledger\/(admission|periods)\./,
  /^test\/llm\/(chat|protocols|requests|stored-state)\./,
  /^test\/models\/(api|encryption)\./,
  /^test\/operations\/(reference|telemetry)\./,
  /^test\/pdp\/(contract|express)\./,
  /^test\/sign-in\/jwt\./,
];

/** One job more than there are cores fills the moments in which a test waits for a process or the disk. */
const JOBS = Math.min(availableParallelism() + 1, 6);

/** Resolves to what `run` gives, with `files`: `{ file, seconds }` for each, the slowest first. */
export async function runMocha({ quick }) {
  const all = readdirSync(join(ROOT, "test"), { recursive: true })
    .filter((name) => name.endsWith(".test.js"))
    .map((name) => `test/${name}`)
    .sort((a, b) => placeOf(a) - placeOf(b));
  const chosen = quick
    ? [
        "--reporter",
        "dot",
        "--invert",
        "--fgrep",
        "PostgreSQL",
        ...all.filter((file) => QUICK.some((pattern) => pattern.test(file))),
      ]
    : all;
  const FILE_TIMES = join(scratchFolder(), "times.jsonl");
  const options = [
    "--parallel",
    "--jobs",
    String(quick ? Math.max(JOBS - 1, 2) : JOBS),
    "--require",
    "./test/support/file-times.js",
    ...(quick ? [] : ["--require", "./test/support/shared-postgres.js"]),
  ];
  const color = process.stdout.isTTY ? ["--color"] : [];
  const result = await run(tool("mocha", ...options, ...color, ...chosen), {
    live: true,
    env: { FILE_TIMES, CLI_NODE_FLAGS: V8_FLAGS.join(" "), BUILT_ONCE: scratchFolder() },
  });
  const lines = existsSync(FILE_TIMES) ? readFileSync(FILE_TIMES, "utf8").trimEnd().split("\n") : [];
  return { ...result, files: lines.map((line) => JSON.parse(line)).sort((a, b) => b.seconds - a.seconds) };
}
