// Prints Markdown, a table at a time as each is measured.
import { median } from "./load.js";

/** Three significant digits are all that a benchmark has. */
export function figure(value) {
  return Number.isFinite(value) ? value.toLocaleString("en-US", { maximumSignificantDigits: 3 }) : "";
}

export function printTable(title, header, rows) {
  const lines = [header, ...rows].map((cells) => cells.map((cell) => (typeof cell === "string" ? cell : figure(cell))));
  const widths = header.map((_, column) => Math.max(3, ...lines.map((cells) => cells[column].length)));
  lines.splice(
    1,
    0,
    widths.map((width) => "-".repeat(width)),
  );
  const text = lines.map((cells) => `| ${cells.map((cell, column) => cell.padEnd(widths[column])).join(" | ")} |`);
  console.log(`\n### ${title}\n\n${text.join("\n")}`);
}

/**
 * Takes each figure of each entry once a round, so that a slow minute of the machine hits all of them alike. Resolves to
 * the median of each field by the entry's name, with `all`, the results of the rounds.
 */
export async function interleave(rounds, entries, take) {
  const results = new Map(entries.map(({ name }) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    for (const entry of entries) results.get(entry.name).push(await take(entry));
  }
  const medians = (all) => Object.keys(all[0]).map((field) => [field, median(all.map((one) => one[field]))]);
  return Object.fromEntries([...results].map(([name, all]) => [name, { ...Object.fromEntries(medians(all)), all }]));
}

/** A line of the closing table. A figure that could not be taken, for want of a peer, gives none. */
export function target(measure, value, unit, { atLeast = -Infinity, under = Infinity }) {
  if (!Number.isFinite(value)) return [];
  const bound = under === Infinity ? `at least ${atLeast}` : `under ${under}`;
  return [[measure, figure(value) + unit, bound + unit, value >= atLeast && value < under ? "met" : "missed"]];
}
