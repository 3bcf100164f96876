// Copies the tables of actions and limits from the compiled source into the rules' data, which is committed so that
// `opa` alone can test the rules. With --check it only fails when that copy is stale.
import { readFileSync, writeFileSync } from "node:fs";
import { ACTIONS, RESOURCE_TYPES, RULES_VERSION } from "../dist/shared/actions.js";
import { LIMITS } from "../dist/shared/limits.js";

const PATH = "policies/regogate/vocabulary/data.yaml";

const rows = (table, pick) =>
  Object.entries(table).map(([name, row]) => `    "${name}": { ${fields(row, pick).join(", ")} }\n`);
const fields = (row, names) => names.filter((name) => name in row).map((name) => `${name}: ${row[name]}`);

// YAML reads a bare `on` as true.
const actions = Object.entries(ACTIONS).map(([name, row]) => [name, { ...row, types: `[${row.on.join(", ")}]` }]);

for (const [name, { since }] of [ACTIONS, RESOURCE_TYPES, LIMITS].flatMap(Object.entries)) {
  if (since <= RULES_VERSION) continue;
  console.error(`${name} has since: ${since}, so no rules would know it. Raise RULES_VERSION in shared/actions.ts.`);
  process.exit(1);
}

const later = Object.keys(ACTIONS).filter((name) => ACTIONS[name].since > 1);

const text = [
  "# Generated from shared/actions.ts and shared/limits.ts by `make policies`.\n",
  "tables:\n",
  `  version: ${RULES_VERSION}\n`,
  "  actions:\n",
  ...rows(Object.fromEntries(actions), ["class", "types", "platform_only", "reaches_members", "since"]),
  "  # The actions that came after version 1, apart so that no decision has to search the table for them.\n",
  `  later_actions: [${later.map((name) => `"${name}"`).join(", ")}]\n`,
  "  limits:\n",
  ...rows(LIMITS, ["unit"]),
].join("");

const file = new URL(`../${PATH}`, import.meta.url);
if (!process.argv.includes("--check")) writeFileSync(file, text);
else if (readFileSync(file, "utf8") !== text) {
  console.error(`${PATH} is stale. Run: make policies`);
  process.exitCode = 1;
}
