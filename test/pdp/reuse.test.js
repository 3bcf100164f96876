// An answer is reused only where the rules would give it again. A bundle with much data reuses none, and so shows what they would.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { describeWith } from "../support/programs.js";
import { filesOf, NO_REUSE, repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { stubBundle } from "./support/bundles.js";
import { memoryLog } from "./support/servers.js";
import { codesOf, PLATFORM, sharedWorld, user } from "./support/world.js";

/** Ways to read `x`, each an expression whose value becomes the refusal's message. */
const WAYS = [
  ...["x", "[1 | x]", "x.a", "x.a.a", "x[0]", "x[y]", "x.constructor", "x.length", "[key | x[key]]", "count(x)"],
  ...['x == "a"', 'x != "é"', 'x == "a\\"b"', "x == null", "x == 1", "x == 1.0", "x == y", "x == {}", '[x] == ["a"]'],
  ...[
    'x < "b"',
    "x < y",
    "x > 1",
    "x >= 0.5",
    "x < 9007199254740993",
    "x + 1",
    "sort([x, y]) == [y, x]",
    "max([x, 1])",
  ],
  ...['x in ["a", 1]', 'x in {"a", 1}', '"a" in x', '{"a": 1}[x]', "count({x, y})", "type_name(x)", "is_string(x)"],
  ...['object.get(x, "a", 0)', 'object.get(x, ["a", "a"], 0) == 1', "object.keys(x)", 'object.union(x, {"b": 1}).a'],
  ...['startswith(x, "a")', 'regex.match("^a", x)', 'sprintf("%v", [x])', '$"{x}"', "[path | walk(x, [path, 1])]"],
  ...["[a | a := _a with input.context.params as x]", "[a | a := _a with input as x]", "input.principal.claims.a[0]"],
];

const VALUES = [
  ...[undefined, null, true, false, 0, 1, 2, -1, 0.5, 0.25, 2 ** 53, 2 ** 53 + 2, "", "a", "ab", "b", "é", 'a"b', "1"],
  ...[[], ["a"], [1], {}, { a: 1 }, { a: 2 }, { a: false }, { b: 1 }, { a: { a: 1 } }, { a: { a: 2 } }, { length: 1 }],
  // What a host may pass, and JSON shows otherwise than JavaScript does.
  ...[
    new Date(0),
    Object.create({ a: 1 }),
    Object.defineProperty({}, "a", { value: 1 }),
    new String("a"),
    { a: undefined },
  ],
];

const RULES = `x := input.context.params.x

y := input.context.params.y

_a := input.context.params.a

${WAYS.map((way, index) => `_value := [value] if {\n\tinput.context.params.way == ${index}\n\tvalue := ${way}\n}`).join("\n\n")}

default _value := []

decision := {"allow": false, "reasons": [{"code": "read", "message": json.marshal(_value)}]}`;

describeWith("opa", "reused answers", (opa) => {
  let reusing, evaluating, record;
  const ask = (pdp, way, params, claims) =>
    pdp.decide({
      principal: user("ada"),
      action: "audit:read",
      resource: PLATFORM,
      context: { params: { way: WAYS.indexOf(way), ...params }, claims },
    });
  const wasReused = () => record.metrics.counter_reused_answers === 1;

  /** Asks until the answer is a reused one. */
  const reused = (...question) =>
    until(async () => {
      for (let asked = 0; asked < 300; asked++) {
        const decision = await ask(reusing, ...question);
        if (wasReused()) return decision;
      }
    });

  before(async () => {
    const { directory } = await sharedWorld();
    const bundle = stubBundle(opa, { decision: RULES });
    const padded = repack({ ...filesOf(readFileSync(bundle)), "data.json": JSON.stringify(NO_REUSE) });
    reusing = await createPdp({ directory, bundle, decisionLog: (latest) => void (record = latest), log: memoryLog() });
    evaluating = await createPdp({ directory, bundle: join(scratchFolder({ "padded.tgz": padded }), "padded.tgz") });
    await reused("x", { x: 1 });
  });
  after(() => Promise.all([reusing?.close(), evaluating?.close()]));

  it("are those that an evaluation gives, however the rules read a value", async () => {
    let [asked, count] = [0, 0];
    for (const way of WAYS) {
      const others = /\by\b/.test(way) ? ["a", 1] : [undefined];
      for (const params of others.flatMap((y) => VALUES.map((x) => ({ x, y })))) {
        const { reasons } = await ask(evaluating, way, params);
        // It meets the answers to the earlier values, and every third then leaves its own.
        const times = asked++ % 3 === 0 ? 9 : 1;
        for (let time = 0; time < times; time++) {
          const actual = (await ask(reusing, way, params)).reasons;
          if (!isDeepStrictEqual(actual, reasons))
            expect(actual, `${way} of ${JSON.stringify(params)}`).to.eql(reasons);
        }
        if (wasReused()) count++;
      }
    }
    expect(count).to.be.above(asked / 4);
  });

  it("serve inputs that differ where the rules don't look, or compare alike", async () => {
    for (const [way, first, second] of [
      ["x.a", { x: { a: 1, b: 1 } }, { x: { a: 1, c: 2 }, other: 3 }],
      ["x == y", { x: "one", y: "two" }, { x: "three", y: "four" }],
      ["x < y", { x: 10, y: 20 }, { x: 30, y: 40 }],
    ]) {
      await reused(way, first);
      await ask(reusing, way, second);
      expect(wasReused(), way).to.equal(true);
    }
  });

  it("have an id, a record and objects of their own", async () => {
    const first = await reused("x", { x: "mine" });
    first.reasons[0].code = "changed";
    const second = await ask(reusing, "x", { x: "mine", unread: 7 });
    expect([wasReused(), ...codesOf(second)]).to.eql([true, "read"]);
    expect(record.decision_id).to.equal(second.id).and.not.equal(first.id);
    expect(record.input.context.params.unread).to.equal(7);
  });

  it("follow objects that the host changes between two questions", async () => {
    const [x, claims] = [["a"], { a: ["a"] }];
    for (const question of [
      ["x", { x }],
      ["input.principal.claims.a[0]", {}, claims],
    ]) {
      x[0] = claims.a[0] = "before";
      await reused(...question);
      x[0] = claims.a[0] = "after";
      expect((await ask(reusing, ...question)).reasons[0].message).to.include("after");
    }
  });

  it("are not kept where the rules read a large value, which is then evaluated each time", async () => {
    for (const x of ["a".repeat(17_000), Array(3000).fill(1)]) {
      for (let asked = 0; asked < 17; asked++) {
        expect((await ask(reusing, "x", { x })).reasons[0].message).to.equal(JSON.stringify([x]));
      }
      expect(wasReused()).to.equal(false);
    }
    await reused("x", { x: "after a trace that was given up" });
  });

  it("are not given for an input that is too large to evaluate", async () => {
    await reused("x", { x: 1 });
    expect(codesOf(await ask(reusing, "x", { x: 1, unread: "a".repeat(9 * 2 ** 20) }))).to.eql(["policy_error"]);
  });
});
