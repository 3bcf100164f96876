// Prints the lines of the built-in rules that OPA reaches for none of the agreement test's requests.
//
//   node test/model/coverage.js
import { findProgram } from "../support/programs.js";
import { AGREEMENT_SIZE, generateRequests, inputsByEntrypoint, SEED } from "./requests.js";
import { evaluate, readSources } from "./rules.js";

const reports = [];
for (const rules of ["built-in", "house"]) {
  const inputs = inputsByEntrypoint(generateRequests(SEED, AGREEMENT_SIZE, rules));
  reports.push((await evaluate(findProgram("opa"), { ...inputs, decision: [] }, { rules, coverage: true })).coverage);
}

const isIn = (ranges, row) => ranges?.some(({ start, end }) => start.row <= row && row <= end.row);
let reached = 0;
for (const [file, source] of Object.entries(readSources())) {
  for (const [index, line] of source.split("\n").entries()) {
    const isListed = (list) => reports.some(({ files }) => isIn(files[file]?.[list], index + 1));
    if (isListed("covered")) reached++;
    else if (isListed("not_covered")) console.log(`${file}:${index + 1}: ${line.trim()}`);
  }
}
console.log(`${reached} lines were reached.`);
