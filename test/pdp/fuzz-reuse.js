// Compares reused answers with evaluated ones, on random rules over every builtin, and values that JavaScript and WASM may
// read differently. It is too slow for the suite:
//
//   FUZZ_SEED=7 FUZZ_SCALE=5 npx mocha test/pdp/fuzz-reuse.js
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { SCALE, SEED } from "../model/requests.js";
import { describeWith } from "../support/programs.js";
import { seeded } from "../support/random.js";
import { POLICIES, stubBundle } from "./support/bundles.js";
import { memoryLog } from "./support/servers.js";
import { PLATFORM, sharedWorld, user } from "./support/world.js";

/** A bundle's allowance of traces must last for all its rules. */
const [BUNDLES, RULES, NEIGHBORS] = [2 * SCALE, 250, 10];
const { pick, chance, int } = seeded(SEED, "reuse");

const NAMES = ["a", "a", "a", "b", "b", "", "0", "é", "length", "__proto__", "constructor", "toJSON", "a\0"];
const STRINGS = [
  ...NAMES,
  "ab",
  "A",
  "007",
  "-0",
  "1",
  "1e400",
  "e\u0301",
  'a"',
  "a\\",
  "\\u0061",
  "\n",
  "\x7f",
  "\ufffd",
];
const MORE_STRINGS = ["\uffff", "😀", "\u{10ffff}", "10.0.0.1", "10.0.0.0/8", "^a.*", "a*", "%v", '{"a":1}', "YQ=="];
const NUMBERS = [
  0,
  -0,
  1,
  1,
  2,
  -1,
  7,
  0.5,
  1e-7,
  2 ** 31,
  2 ** 32 + 1,
  1e15,
  2 ** 53 - 1,
  2 ** 53,
  2 ** 64,
  1e21,
  1e200,
];
const LITERALS = ["1.0", "1e0", "-0", "9007199254740993", "set()", "data.table", "data.table.a"];

const some = (make, most = 3) => Array.from({ length: int(0, most) }, make);
const scalar = () => pick(pick([[null, true, false], ["a", "b"], STRINGS, MORE_STRINGS, NUMBERS, [0, 1, 2]]));

function value(depth = 2) {
  if (depth === 0 || chance(0.45)) return scalar();
  if (chance(0.3)) return some(() => value(depth - 1));
  return Object.fromEntries(some(() => [pick(NAMES), value(depth - 1)], 4));
}

/** Each rule is taught an answer for a pair from each of these. */
const TAUGHT = [value, value, () => pick(NUMBERS), () => pick(NAMES)];

/** It differs in one place, mostly by a value of the same type. */
function neighborOf(original) {
  if (chance(0.1) || original === null) return value();
  if (typeof original === "string") return pick(pick([STRINGS, MORE_STRINGS]));
  if (typeof original !== "object") return typeof original === "number" ? pick(NUMBERS) : !original;
  const [entries, name] = [Object.entries(original), pick([...Object.keys(original), pick(NAMES)])];
  const changed = entries.map(([key, inner]) => [key, key === name ? neighborOf(inner) : inner]);
  if (!Object.hasOwn(original, name)) changed.push([pick(NAMES), value(1)]);
  else if (chance(0.2)) changed.reverse().pop();
  return Array.isArray(original) ? changed.map(([, inner]) => inner) : Object.fromEntries(changed);
}

/** Those that are left out have a syntax of their own, or would run for hours on a large number. */
const CALLS = JSON.parse(readFileSync(join(POLICIES, "wasm.capabilities"), "utf8"))
  .builtins.filter(({ name }) => !/^(assign|eq|print|walk|numbers.range|bits..sh)$|^(internal|rego)\./.test(name))
  .map(
    ({ name, decl }) =>
      (inner) =>
        `${name}(${decl.args.map(inner).join(", ")})`,
  );

const quoted = (text) => JSON.stringify(text);
const reference = () => pick(["x", "x", "y"]) + some(() => `[${quoted(pick(NAMES))}]`, pick([0, 1, 1, 2])).join("");
const constant = () => (chance(0.15) ? pick(LITERALS) : quoted(chance(0.8) ? scalar() : value(1)));

let variables = 0;
/** Only these leave a value partly unread, so they come most often. */
const COMPARISONS = [
  (inner) => `_kind(${inner()})`,
  (inner) => `${inner()} ${pick(["==", "!=", "<", "<=", ">", ">=", "in"])} ${inner()}`,
  (inner) => `[1 | ${inner()} ${pick(["==", "!=", "=", "<"])} ${inner()}]`,
];
const FORMS = [
  (inner) => `[1 | ${pick(["", "not "])}${inner()}]`,
  (inner) => `${inner()}[${inner()}]`,
  (inner) => pick([`[${inner()}, ${inner()}]`, `{${inner()}, ${inner()}}`, `{${inner()}: ${inner()}}`]),
  (inner) => `object.get(${inner()}, ${pick(['"a"', '["a", "b"]', "[]"])}, ${inner()})`,
  (inner) => `_text(${inner()})`,
  (inner, v) => `[k${v} | some k${v}, ${v} in ${inner()}; ${v} == ${inner()}]`,
  (inner, v) => `[1 | every ${v} in ${inner()} { ${v} != ${inner()} }]`,
  (inner, v) => `[${v} | walk(${inner()}, [${v}, ${inner()}])]`,
  (inner, v) => `[1 | ${pick([`[${v}, 1]`, `{"a": ${v}}`])} = ${inner()}; ${v}]`,
  (inner, v) => {
    const target = pick(["input", "input.context.params", "input.context.params.x.a", "data.table.a", "y"]);
    return `[${v} | w${v} := ${inner()}; ${v} := _kind([x.a, x.b, y, data.table][${int(0, 3)}]) with ${target} as w${v}]`;
  },
];

/** Each part passes through a function, which hides its type from the compiler. */
function expression(depth) {
  if (depth === 0) return `_any(${chance(0.7) ? reference() : constant()})`;
  const inner = () => expression(int(0, depth - 1));
  return `_any((${pick(pick([CALLS, FORMS, COMPARISONS]))(inner, `v${variables++}`)}))`;
}

const rulesOf = (ways) => `x := input.context.params.x
y := input.context.params.y
_any(value) := value
_text(value) := $"{value}"
_kind(value) := "a" if value == "a"
else := "small" if value < 2
else := "has a" if value.a
else := type_name(value)
default _value := []
${ways.map((way, index) => `_value := ${way} if input.context.params.way == ${index}`).join("\n")}
decision := {"allow": false, "reasons": [{"code": "read", "message": json.marshal(_value)}]}`;

describeWith("opa", "reused answers of random rules", (opa) => {
  for (let number = 0; number < BUNDLES; number++) {
    it(`are those that an evaluation gives, in bundle ${number}`, async () => {
      const part = () => `[v${++variables} | v${variables++} := ${expression(int(1, 2))}]`;
      const ways = Array.from({ length: RULES }, () => `[${[part(), ...some(part, 2)].join(", ")}]`);
      const files = { "data.json": quoted({ table: { a: { a: 1, b: "a" }, b: ["a", 1], é: true } }) };
      const bundle = stubBundle(opa, { decision: rulesOf(ways), files });
      const [{ directory }, log] = [await sharedWorld(), memoryLog()];
      let [reused, compared] = [0, 0];
      const decisionLog = ({ metrics }) => void (reused += metrics.counter_reused_answers ?? 0);
      const reusing = await createPdp({ directory, bundle, decisionLog, log });
      const evaluating = await createPdp({ directory, bundle, reuseAnswers: false });
      const question = { principal: user("ada"), action: "audit:read", resource: PLATFORM };
      const ask = async (pdp, params) => (await pdp.decide({ ...question, context: { params } })).reasons;
      while (reused === 0) await Promise.all([ask(reusing, { way: -1 }), setImmediate()]);

      for (const [way, text] of ways.entries()) {
        for (const make of TAUGHT) {
          const first = { x: make(), y: make() };
          const changedAt = (name) => ({ ...first, [name]: neighborOf(first[name]) });
          for (let time = 0; time < 8; time++) await ask(reusing, { ...first, way });
          for (const params of [first, ...Array.from({ length: NEIGHBORS }, () => changedAt(pick(["x", "x", "y"])))]) {
            const [before, actual] = [reused, await ask(reusing, { ...params, way })];
            if (reused === before) continue;
            const expected = await ask(evaluating, { ...params, way });
            if (!isDeepStrictEqual(actual, expected)) expect(actual, `${text} of ${quoted(params)}`).to.eql(expected);
            if (params !== first) compared++;
          }
        }
      }
      await Promise.all([reusing.close(), evaluating.close()]);
      console.log(`      ${compared} reused answers were compared.`);
      expect(log.records.filter(({ msg }) => msg.includes("not reused"))).to.eql([]);
      expect(compared).to.be.above(RULES * TAUGHT.length);
    }).timeout(600_000);
  }
});
