// `make bench-neighbours`: one tenant abuses a gateway while another calls steadily. ../README.md has the method. It
// fails when the quiet tenant gets an error, and not when a time is missed.
import { constants, cpus, loadavg, setPriority } from "node:os";
import { parseArgs } from "node:util";
import { figure } from "../report.js";
import { ABUSES } from "./abuses.js";
import { faultsOf, printResults } from "./results.js";
import { openStage } from "./stage.js";

const USAGE = `Usage: make bench-neighbours ARGS="…"
  --only PATTERN    Runs the rows whose names match, and the one with no abuse.
  --list            Prints the names, and runs nothing.
  --database NAME   postgres or sqlite. Both by default.
  --seconds 1       A short abuse is repeated for this long.
  --logged          Gives the gateways a decision log, so that they decide every row of a list.
  --profile DIR     Writes a V8 CPU profile of the abused instance there, for each row.`;

const DIALECTS = { postgres: "PostgreSQL", sqlite: "SQLite" };
const MOST_MINUTES = 30;
const [FLAG, TEXT] = [{ type: "boolean" }, { type: "string" }];

function readOptions() {
  const options = { help: FLAG, list: FLAG, logged: FLAG, only: TEXT, database: TEXT, seconds: TEXT, profile: TEXT };
  const { database, only = "", seconds = "1", ...others } = parseArgs({ options }).values;
  if (database !== undefined && !Object.hasOwn(DIALECTS, database)) {
    throw new Error("--database must be postgres or sqlite.");
  }
  if (!(Number(seconds) >= 0.1 && Number(seconds) <= 10)) throw new Error("--seconds must be a number from 0.1 to 10.");
  const chosen = ABUSES.filter(({ name }) => new RegExp(only).test(name));
  if (chosen.length === 0) throw new Error(`No row matches "${only}". --list prints their names.`);
  const dialects = database ? [DIALECTS[database]] : Object.values(DIALECTS);
  return { ...others, dialects, abuses: [...new Set([ABUSES[0], ...chosen])], seconds: Number(seconds) };
}

async function run({ dialects, abuses, ...options }) {
  if (process.platform !== "linux") throw new Error("The benchmark needs Linux, for /proc.");
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, load average ${figure(loadavg()[0])}.`);
  const [closers, stages, faults] = [[], [], []];
  try {
    for (const dialect of dialects) {
      const stage = await openStage(dialect, options, (close) => closers.unshift(close));
      for (const abuse of abuses.filter(stage.canRun)) await stage.prepare(abuse);
      stages.push(stage);
    }
    // A real abuser's client has a machine of its own. This comes last, since children would inherit it.
    setPriority(constants.priority.PRIORITY_LOW);
    for (const stage of stages) {
      const results = [];
      try {
        for (const abuse of abuses.filter(stage.canRun)) results.push(...(await stage.run(abuse)));
      } finally {
        printResults(stage.dialect, results);
      }
      faults.push(...results.flatMap(faultsOf));
    }
  } finally {
    for (const close of closers) await close();
  }
  if (faults.length > 0) throw new Error(faults.join("\n"));
}

function fail(error) {
  console.error(`bench-neighbours: ${error.message}`);
  process.exit(1);
}

setTimeout(fail, MOST_MINUTES * 60_000, new Error(`It did not end within ${MOST_MINUTES} minutes.`)).unref();
try {
  const options = readOptions();
  if (options.help) console.log(USAGE);
  else if (options.list) for (const { name } of options.abuses) console.log(name);
  else await run(options);
} catch (error) {
  fail(error);
}
