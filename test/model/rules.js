// The rules under test: their sources, and how OPA is asked about them.
import { execFile } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { ROOT } from "../support/cli.js";
import { scratchFolder } from "../support/scratch.js";

export const POLICIES = join(ROOT, "policies");
const HOUSE = join(import.meta.dirname, "house");
const IGNORED = ["examples", "invariants", "*_test.rego"].flatMap((name) => ["--ignore", name]);

/** The codes that only a rule in `regogate.effects` leads to. */
export const CODES_OF_EFFECTS = ["invalid_effect", "not_through_grant", "gateway_outdated"];

/** The built-in Rego files, by their paths in policies/. */
export function readSources() {
  const files = readdirSync(join(POLICIES, "regogate"), { recursive: true }).map((file) => join("regogate", file));
  const rules = files.filter((file) => /(?<!_test)\.rego$/.test(file));
  return Object.fromEntries(rules.map((file) => [file, readFileSync(join(POLICIES, file), "utf8")]));
}

/** Every reason's code that the sources spell out. */
export const codesInSources = () => [
  ...new Set(
    Object.values(readSources())
      .join("")
      .match(/(?<="code": ")\w+/g),
  ),
];

const run = async (opa, ...args) =>
  (await promisify(execFile)(opa, args, { cwd: POLICIES, maxBuffer: 2 ** 28 })).stdout;

/** Compiles the built-in rules with those in house/, and resolves to the bundle's path. */
export async function buildWithHouseRules(opa) {
  const file = join(scratchFolder(), "bundle.tgz");
  await run(
    opa,
    "build",
    "--target",
    "wasm",
    "--capabilities",
    "wasm.capabilities",
    ...IGNORED,
    "-o",
    file,
    ".",
    HOUSE,
  );
  return file;
}

/** Runs `opa eval` on the sources, with each entrypoint's inputs. Resolves to its answers, and its coverage if asked. */
export async function evaluate(opa, inputs, { rules, coverage }) {
  const file = join(scratchFolder({ "inputs.json": JSON.stringify(inputs) }), "inputs.json");
  const answersOf = (name) =>
    `"${name}": [answer | some one in input.${name}; answer := data.regogate.${name} with input as one]`;
  const flags = ["--data", ".", ...(rules === "house" ? ["--data", HOUSE] : []), ...(coverage ? ["--coverage"] : [])];
  const query = `{${Object.keys(inputs).map(answersOf).join(", ")}}`;
  const output = JSON.parse(await run(opa, "eval", ...flags, ...IGNORED, "--input", file, query));
  return { answers: output.result[0].expressions[0].value, coverage: output.coverage };
}
