// Loaded into the gateway that is never killed. On SIGUSR2 it collects garbage and prints what the process holds.
import { readdirSync } from "node:fs";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";

setFlagsFromString("--expose-gc");
const collect = runInNewContext("gc");

process.on("SIGUSR2", () => {
  // The second pass waits for the buffers that the first has let go.
  collect();
  collect();
  const { heapUsed, external, rss } = process.memoryUsage();
  const reading = { live: (heapUsed + external) / 2 ** 20, rss: rss / 2 ** 20, files: readdirSync("/dev/fd").length };
  process.stdout.write(`gauge ${JSON.stringify(reading)}\n`);
});
