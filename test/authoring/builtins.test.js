// Each builtin that a module leaves to its host gives what `opa eval` gives.
import { execFileSync } from "node:child_process";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { stubBundle } from "../pdp/support/bundles.js";
import { PLATFORM, sharedWorld } from "../pdp/support/world.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";

const FORMATS = ["", "+", "-8", "08", " ", ".0", ".2", "+012.3", "-012.5"].flatMap((flags) =>
  Array.from("vsdqtcTxXobeEfFgGzé", (verb) => `%${flags}${verb}`),
);
const WHOLE = String.raw`0, 7, -42, 233, 128512, 55296, 9223372036854775807, 12345678901234567890123, "", "é😀 x", "a\"\\\n\u0000\u007f\u00a0\u200b",
  true, null, [], {}, set(), ["x", 1.50, [null]], {"b": {2, 1}, "a": "é\t", 3: false},
  {"😀", "\uffff", [1], [1, 0], [0, 5], {"k": 1}, {"j": 2}, {1}, 10, 9.5, true, false, null}`;
const FRACTIONS =
  "0.5, 2.5, 0.125, -1.005, 1.0, 0.0, 1e3, 999.9996, 123456.7, 1234567.8, 0.0001, 0.00001234, 1.5e21, 0.1 + 0.2";
const SHAPES = [
  "%s and %v",
  "%s",
  "%s %s %s",
  "100%%",
  "%5%",
  "%",
  "%[2]v %[1]v %v",
  "%[2]v",
  "%[3]v",
  "%[0]v",
  "%6.2[2]v",
];
const PATTERNS = [
  "",
  ",",
  "(,)",
  ",*",
  "\\s+",
  "(?i)X",
  "[[:digit:]]",
  "\\pL",
  ".",
  "^",
  "$",
  "\\b",
  "x|",
  "(",
  "(?=a)",
];
const TEXTS = ["", ",", "a,b,,c,", ",aXb x\u00a01\r\n😀é", "xx"];
const YAMLS = [
  "",
  "a: [1, 2.5, x]",
  "on: yes\nb: n\nc: ~",
  "a: 2030-01-02\nb: 1:30\nc: 010",
  "a: &x {k: 1}\nb: {<<: *x}",
  "a: *y",
  "a: [",
  "1: é",
];

/** Each is evaluated for every `x` and `y`. */
const CASES = {
  "sprintf's verbs and flags": ["sprintf(x, [y])", FORMATS, `[${WHOLE}]`],
  "sprintf's fractions": ["sprintf(x, [y])", FORMATS.filter((format) => !/[bxX]$/.test(format)), `[${FRACTIONS}]`],
  "sprintf's arguments": [
    "sprintf(x, y)",
    [...SHAPES, 1],
    '[[{"team": "a"}, ["x", "y"]], [], [1, 2.5], json.unmarshal("1")]',
  ],
  "regex.split": ["regex.split(x, y)", PATTERNS, [...TEXTS, 1]],
  "yaml.is_valid": ["yaml.is_valid(x)", [...YAMLS, 1]],
  "yaml.unmarshal": ["yaml.unmarshal(x)", [...YAMLS, 1]],
  "yaml.marshal": [
    "yaml.marshal(x)",
    '[{"b": [1, {"d": null, "c": "yes"}], "a": {"y", "x"}}, ["two\\nlines"], [], 2.5]',
  ],
  "many patterns, each used again": [
    'regex.match($"^.*/project-{x}-.*$", y)',
    "numbers.range(1, 300)",
    ["a", "a/project-7-", "b"],
  ],
};

const asRego = (values) =>
  typeof values === "string" ? values : `json.unmarshal(${JSON.stringify(JSON.stringify(values))})`;
const RULES = Object.entries(CASES).map(
  ([name, [call, xs, ys = "[0]"]]) =>
    `results("${name}") := [{"x": i, "y": j, "is": [r | r := ${call}]} | some i, x in ${asRego(xs)}; some j, y in ${asRego(ys)}]`,
);
const files = { "cases.rego": `package cases\n\n${RULES.join("\n\n")}\n` };
const decision = `decision := {"allow": false, "reasons": [{"code": "x", "message": message}]} if {
  message := json.marshal(data.cases.results(input.context.params.name))
}`;

describeWith("opa", "a builtin in WASM", (opa) => {
  let pdp, expected;

  before(async () => {
    const query = `{name: data.cases.results(name) | some name in ${JSON.stringify(Object.keys(CASES))}}`;
    const options = { cwd: scratchFolder(files), maxBuffer: 2 ** 24 };
    expected = JSON.parse(execFileSync(opa, ["eval", "--format", "raw", "--data", ".", query], options));
    pdp = await createPdp({ directory: (await sharedWorld()).directory, bundle: stubBundle(opa, { decision, files }) });
  });
  after(() => pdp?.close());

  for (const name of Object.keys(CASES)) {
    it(`agrees with OPA on ${name}`, async () => {
      const request = { principal: { type: "master" }, action: "audit:read", resource: PLATFORM };
      const { reasons } = await pdp.decide({ ...request, context: { params: { name } } });
      expect(reasons[0].code).to.equal("x");
      expect(JSON.parse(reasons[0].message)).to.eql(expected[name]).and.not.eql([]);
    });
  }
});
