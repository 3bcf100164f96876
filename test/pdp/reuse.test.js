// An answer is reused only where the rules would give it again.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { describeWith } from "../support/programs.js";
import { filesOf, repack } from "../support/repack.js";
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

_huge := object.get(input.context.params, "huge", 0)

decision := {"allow": false, "reasons": [{"code": "read", "message": json.marshal(_value)}], "square": _huge * _huge}`;

describeWith("opa", "reused answers", (opa) => {
  let directory, bundle, reusing, evaluating, record;
  const log = memoryLog();
  const decisionLog = (latest) => void (record = latest);
  const stopsIn = ({ records }) => records.filter(({ msg }) => msg.includes("not reused"));
  const ask = (pdp, way, params, claims) =>
    pdp.decide({
      principal: user("ada"),
      action: "audit:read",
      resource: PLATFORM,
      context: { params: { way: WAYS.indexOf(way), ...params }, claims },
    });
  const wasReused = () => record.metrics.counter_reused_answers === 1;

  /** Asks until the answer is a reused one. */
  const reused = (...question) => askUntil(wasReused, reusing, ...question);
  const askUntil = (isDone, ...question) =>
    until(async () => {
      for (let asked = 0; asked < 300; asked++) {
        const decision = await ask(...question);
        if (isDone()) return decision;
      }
    });

  before(async () => {
    ({ directory } = await sharedWorld());
    bundle = stubBundle(opa, { decision: RULES, revision: "r1" });
    reusing = await createPdp({ directory, bundle, decisionLog, log });
    evaluating = await createPdp({ directory, bundle, reuseAnswers: false });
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

  it("keep a number that JSON can't write", async () => {
    expect((await reused("x", { x: 1, huge: 1e200 })).reasons[0].code).to.equal("read");
    expect(record.result.square).to.equal(Infinity);
  });

  // It comes after all others that ask this PDP.
  it("end, with an error in the log, when a spot check finds one to be wrong", async () => {
    expect(stopsIn(log)).to.eql([]);
    await reused("type_name(x)", { x: {} });
    // Only JSON sees that this is no plain object.
    const x = Object.setPrototypeOf(new Boolean(true), Object.prototype);
    const decision = await askUntil(() => !wasReused(), reusing, "type_name(x)", { x });
    expect(decision.reasons[0].message).to.equal('["boolean"]');
    for (let asked = 0; asked < 300; asked++) {
      await ask(reusing, "type_name(x)", { x: {} });
      expect(wasReused()).to.equal(false);
    }
    expect(stopsIn(log).map(({ level, revision, cause }) => [level, revision, cause])).to.eql([
      ["error", "r1", "a reused answer of regogate/decision differed from an evaluation"],
    ]);
  });

  it("don't begin, with one warning of the cause, for a bundle that can't be traced", async () => {
    const files = filesOf(readFileSync(bundle));
    const renamed = files["policy.wasm"].toString("latin1").replaceAll("\ropa_value_get", "\ropa_value_got");
    for (const [cause, changes] of [
      ["it has no opa_value_get", { "policy.wasm": Buffer.from(renamed, "latin1") }],
      ["its data is larger than 1 MiB", { "data.json": JSON.stringify({ padding: "x".repeat(2 ** 20) }) }],
    ]) {
      const [folder, log] = [scratchFolder({ "b.tgz": repack({ ...files, ...changes }) }), memoryLog()];
      const pdp = await createPdp({ directory, bundle: join(folder, "b.tgz"), log });
      await askUntil(() => stopsIn(log).length > 0, pdp, "x", { x: 1 });
      for (let asked = 0; asked < 200; asked++) expect(codesOf(await ask(pdp, "x", { x: 1 }))).to.eql(["read"]);
      await pdp.close();
      expect(stopsIn(log).map((record) => [record.level, record.cause])).to.eql([["warn", cause]]);
    }
  });
});
