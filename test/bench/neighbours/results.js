// Prints what the quiet tenant saw, against the targets.
import { figure, printTable } from "../report.js";

const TARGET_MS = { same: 100, other: 50 };

const isMissed = (result, where) => result[where]?.slowest >= TARGET_MS[where];
const errorsOf = ({ same, other, write }) => [same, other, write].flatMap((seen) => seen?.errors ?? []);

export function printResults(dialect, results) {
  const against = (result, where) => figure(result[where]?.slowest) + (isMissed(result, where) ? " missed" : "");
  const targets = [`Same instance, under ${TARGET_MS.same}`, `Another, under ${TARGET_MS.other}`];
  printTable(
    `The quiet tenant's slowest call on ${dialect}, in ms`,
    ["Abuse", "Took, s", "Calls", "Errors", ...targets, "Its slowest write", "Longest stall", "Longest GC", "Peak MB"],
    results.map((result) => [
      result.name,
      result.seconds,
      (result.same?.count ?? 0) + (result.other?.count ?? 0),
      errorsOf(result).length,
      against(result, "same"),
      against(result, "other"),
      result.write.slowest,
      result.stall,
      result.collection,
      result.megabytes,
    ]),
  );
  const met = results.filter((result) => !isMissed(result, "same") && !isMissed(result, "other"));
  console.log(`\n${met.length} of ${results.length} rows met the targets.`);
}

/** What fails the run. An abuse that was not answered as expected has measured something else than it says. */
export function faultsOf(result) {
  const faults = [...new Set(errorsOf(result))].map((error) => `the quiet tenant got ${error}`);
  if (result.failure) faults.push(`the abuse went wrong: ${result.failure.message}`);
  return faults.map((fault) => `${result.dialect}, ${result.name}: ${fault.slice(0, 500)}`);
}
