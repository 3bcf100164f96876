// `make bench`: measures Regogate beside its peers, on loopback. README.md here has the method. It fails when a call
// fails or a ledger is wrong, and not when a target is missed.
import { cpus, loadavg } from "node:os";
import { BUILD_ROWS } from "./builds.js";
import { CALL_ROWS } from "./calls.js";
import { consoleLists } from "./console.js";
import { databaseCost } from "./database-cost.js";
import { decisions } from "./decisions.js";
import { openStreams, start } from "./footprint.js";
import { houseRules } from "./house-rules.js";
import { toolCalls } from "./mcp.js";
import { readOptions } from "./options.js";
import { refusals } from "./refusals.js";
import { figure, printTable } from "./report.js";
import { scale } from "./scale.js";
import { openStage } from "./stage.js";
import { traces } from "./traces.js";
import { workers } from "./workers.js";

/** Each prints its tables, and resolves to its lines of the table of targets. */
const ROWS = {
  start,
  "open-streams": openStreams,
  decisions,
  ...CALL_ROWS,
  ...BUILD_ROWS,
  "workers-sqlite": workers("SQLite"),
  "workers-postgres": workers("PostgreSQL"),
  "house-rules": houseRules,
  traces,
  mcp: toolCalls,
  "database-cost": databaseCost,
  "refusals-sqlite": refusals("SQLite"),
  "refusals-postgres": refusals("PostgreSQL"),
  "scale-sqlite": scale("SQLite"),
  "scale-postgres": scale("PostgreSQL"),
  "console-sqlite": consoleLists("SQLite"),
  "console-postgres": consoleLists("PostgreSQL"),
};

async function run(options) {
  if (process.platform !== "linux") throw new Error("The benchmark needs Linux, for taskset and /proc.");
  const began = performance.now();
  console.log(`${cpus().length} × ${cpus()[0].model}, Node ${process.version}, load average ${figure(loadavg()[0])}.`);
  console.log(`Medians of ${options.rounds} rounds of ${options.seconds} s.`);
  const stage = await openStage(options);
  try {
    const targets = [];
    for (const row of options.rows) targets.push(...(await ROWS[row](stage)));
    const ledgers = await stage.checkLedgers();
    const counts = ["answered", "rows", "due", "cost", "total", "held"];
    printTable(
      "The ledgers, in nano-dollars",
      ["Database", "Calls answered", "New rows", "Calls × price", "Sum of the rows", "Platform's total", "Still held"],
      ledgers.map((ledger) => [ledger.name, ...counts.map((count) => ledger[count].toLocaleString("en-US"))]),
    );
    printTable("Targets", ["Measure", "Figure", "Target", ""], targets);
    console.log(`\nIt took ${figure((performance.now() - began) / 1000)} s.`);
    if (!ledgers.every(({ agrees }) => agrees)) throw new Error("A ledger does not agree with the calls answered.");
  } finally {
    await stage.close();
  }
}

try {
  const options = readOptions(Object.keys(ROWS));
  if (options.usage) console.log(options.usage);
  else await run(options);
} catch (error) {
  console.error(`bench: ${error.message}`);
  process.exit(1);
}
