// The ways in which opa-wasm fails, each met through `createPdp`.
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { describeWith } from "../support/programs.js";
import { ALLOW, stubBundle } from "./support/bundles.js";
import { memoryLog, rejection } from "./support/servers.js";
import { codesOf, key, PLATFORM, sharedWorld, user } from "./support/world.js";

const RULES = `_asked := input.context.params

decision := {"allow": data.open, "reasons": []} if not _asked.case

decision := _asked.result if _asked.case == "echo"

decision := 1 if _asked.case == "conflict"

decision := 2 if _asked.case == "conflict"

decision := sprintf("%#v", ["x"]) if _asked.case == "builtin"

decision := {"allow": count(numbers.range(1, _asked.size)) > 0, "reasons": []} if _asked.case == "memory"`;

describeWith("opa", "the WASM engine", (opa) => {
  let world, directory, pdp, log;
  const ask = (params, more) =>
    pdp.decide({ principal: user("ada"), action: "audit:read", resource: PLATFORM, context: { params }, ...more });

  before(async () => {
    ({ directory } = world = await sharedWorld());
    log = memoryLog();
    const bundle = stubBundle(opa, { decision: RULES, files: { "data.json": '{"open": true}' } });
    pdp = await createPdp({ directory, bundle, log });
  });
  after(() => pdp?.close());

  // About 510 conflicts break an instance that is kept.
  it("is right again, with its data, after 1,200 failed evaluations", async () => {
    const failing = (_, index) => ({
      principal: { type: "master" },
      action: "audit:read",
      resource: PLATFORM,
      context: { params: { case: index % 10 === 0 ? "builtin" : "conflict" } },
    });
    const decisions = await pdp.decideAll(Array.from({ length: 1200 }, failing));
    expect(decisions.filter((each) => !each.allow && codesOf(each)[0] === "policy_error")).to.have.length(1200);
    expect((await ask({})).allow).to.equal(true);
  });

  it("logs why the rules failed, under the decision's id", async () => {
    const { id } = await ask({ case: "conflict" });
    expect(log.records.at(-1)).to.include({ level: "error", decision_id: id });
    expect(log.records.at(-1).cause).to.include("conflict");
  });

  it("allows only on a well-formed result", async () => {
    const reasons = [{ code: "a", message: "b" }];
    for (const result of [
      undefined,
      null,
      true,
      [],
      { allow: true },
      { allow: "true", reasons: [] },
      { allow: true, reasons },
      { allow: false, reasons: ["a"] },
    ]) {
      const decision = await ask({ case: "echo", result });
      expect([decision.allow, codesOf(decision)], JSON.stringify(result)).to.deep.equal([false, ["policy_error"]]);
    }
  });

  it("gives every refusal a reason, and keeps its text", async () => {
    expect(codesOf(await ask({ case: "echo", result: { allow: false, reasons: [] } }))).to.deep.equal(["denied"]);
    const reasons = [{ code: "é", message: '😀 "\n\0' }];
    expect((await ask({ case: "echo", result: { allow: false, reasons } })).reasons).to.deep.equal(reasons);
  });

  it("is unavailable when another entrypoint answers nonsense", async () => {
    const search = pdp.searchResources({ principal: user("ada"), action: "team:read", type: "team" });
    expect((await rejection(search)).type).to.equal("unavailable");
    expect((await rejection(ask({}, { action: "key:create" }))).type).to.equal("unavailable");
  });

  it("takes a large input, and refuses one past its limit", async () => {
    expect((await ask({ list: Array.from({ length: 100_000 }, (_, id) => ({ id })) })).allow).to.equal(true);
    expect(codesOf(await ask({ text: "x".repeat(2 ** 23) }))).to.deep.equal(["policy_error"]);
  });

  it("stops rules that outgrow their memory, and goes on", async () => {
    expect(codesOf(await ask({ case: "memory", size: 1e9 }))).to.deep.equal(["policy_error"]);
    expect((await ask({ case: "memory", size: 10 })).allow).to.equal(true);
  });

  it("refuses a name with a control character, which a glob could miss, and decides the rest of the batch", async () => {
    const call = (id) => ({ principal: user("ada"), action: "model:invoke", resource: { type: "model", id } });
    expect((await pdp.decideAll([call("a\nb"), call("ab")])).map(codesOf)).to.deep.equal([["invalid_input"], []]);
  });

  it("refuses when a fact would reach the rules changed", async () => {
    const models = { names: () => [], describe: () => ({ aliases: ["\ud800"] }) };
    const other = await createPdp({ directory, models });
    const request = { principal: user("ada"), action: "model:invoke", resource: { type: "model", id: "m1" } };
    expect(codesOf(await other.decide(request))).to.deep.equal(["invalid_input"]);
  });

  it("lets no bundle revive a revoked key", async () => {
    const secret = await world.issue({ blocked: true });
    expect(codesOf(await ask({}, { principal: key(secret) }))).to.deep.equal(["key_blocked"]);
  });

  it("refuses at load a builtin that WASM lacks", async () => {
    const bundle = stubBundle(opa, { decision: `${ALLOW} if time.now_ns() > 0` });
    expect((await rejection(createPdp({ directory, bundle }))).message).to.include("time.now_ns");
  });

  it("loads large data", async () => {
    const people = Object.fromEntries(Array.from({ length: 30_000 }, (_, id) => [`person-${id}`, { id }]));
    const decision = `${ALLOW} if data.people["person-29999"].id == 29999`;
    const bundle = stubBundle(opa, { decision, files: { "data.json": JSON.stringify({ people }) } });
    const large = await createPdp({ directory, bundle });
    expect((await large.decide({ principal: user("ada"), action: "audit:read", resource: PLATFORM })).allow).to.equal(
      true,
    );
    await large.close();
  });
});
