// What house rules cost a call: five of the shipped examples, and the first release's bundle.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { built } from "../inputs/rig.js";
import { ROOT } from "../support/cli.js";
import { findProgram } from "../support/programs.js";
import { BUILT_IN, repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";
import { takeTurns } from "./builds.js";
import { round } from "./calls.js";
import { target } from "./report.js";
import { MAIN } from "./stage.js";
import { BODIES, MODEL } from "./traffic.js";

/** Each looks at another part of a call: its address, its user, its payer and deployment, its tools and its cap. */
export const FIVE = ["address_ranges", "contractors", "eu_residency", "forbidden_tools", "token_cap"];
/** These compute with the time and with the spend, so no answer is ever reused. */
const WITH_CLOCK_AND_SPEND = ["office_hours", "budget_reserve", ...FIVE.slice(2)];
const RELEASED = join(ROOT, "test/release/fixtures/4dcfe2c/built-in.tgz");

/** The examples are made to bind the benchmark's model, and the office never closes. */
const EDITS = [
  [/^package .*/, "package regogate.custom"],
  [/^(_capped_models|_dear_models) := \[/m, `$&"${MODEL}", `],
  ["_opens_at_hour := 7", "_opens_at_hour := 0"],
  ["_closes_at_hour := 20", "_closes_at_hour := 24"],
  ["weekday < 5", "weekday < 7"],
];

const TOOL = { type: "function", function: { name: "look_up", parameters: { type: "object" } } };
const BODY = { ...BODIES.plain, max_tokens: 1000, tools: [TOOL] };

/** The files of the bundle that `policy build` makes of these examples. */
export function withExamples(opa, names) {
  const sourceOf = (name) => readFileSync(join(ROOT, "policies/examples", name, `${name}.rego`), "utf8");
  const edited = (name) => EDITS.reduce((text, edit) => text.replace(...edit), sourceOf(name));
  return built(opa, Object.fromEntries(names.map((name) => [`${name}.rego`, edited(name)])));
}

export function bundleOf(files) {
  const archive = repack({ ...Object.fromEntries(Object.keys(BUILT_IN).map((name) => [name])), ...files });
  return join(scratchFolder({ "bundle.tgz": archive }), "bundle.tgz");
}

export async function houseRules(stage) {
  const opa = findProgram("opa");
  if (!opa) return [];
  const bundles = {
    "Five house rules": bundleOf(withExamples(opa, FIVE)),
    "Five, two of them on the clock and the spend": bundleOf(withExamples(opa, WITH_CLOCK_AND_SPEND)),
    "The first release's bundle": RELEASED,
  };
  const others = [];
  try {
    for (const [name, bundle] of Object.entries(bundles)) {
      const setup = { regogate: { policy: { bundle } }, probe: BODY };
      others.push({ ...(await stage.startRegogate("SQLite", 0.1, MAIN, {}, setup)), name });
    }
    const contenders = [await stage.regogate("SQLite"), ...others];
    // The answer for each of the 1,000 users is reused from their ninth call on.
    for (const one of contenders) await round(one, BODY, { connections: 32, seconds: 20, calls: 10_000 });
    const title = "Calls on SQLite, with ratios to no house rules";
    const [plain, five] = await takeTurns(stage, title, contenders, BODY, 32);
    return target("Calls a second with five house rules, to none", five.rate / plain.rate, "×", { atLeast: 0.85 });
  } finally {
    for (const gateway of others) await gateway.stop();
  }
}
