import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { MASTER_KEY } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { codesOf, hashOf, MODELS, PLATFORM, RULES, sharedWorld, team, user } from "./support/world.js";

describe("the types of resource that an action is asked on", () => {
  const principal = { type: "master" };
  const model = { type: "model", id: "m1" };
  let world, master, pdp;

  before(async () => {
    world = await sharedWorld();
    master = world.gateway.as(MASTER_KEY);
    pdp = await createPdp({ directory: world.directory, models: MODELS, ...RULES });
  });
  after(() => pdp?.close());

  it("leave team:update on a model refused in /policy/check, /policy/explain and the library", async () => {
    const question = { action: "team:update", resource: model };
    const decision = await pdp.decide({ principal, ...question });
    expect(codesOf(decision)).to.deep.equal(["wrong_resource_type"]);
    expect((await ok(master.post("/policy/check", { checks: [question] }))).results).to.deep.equal([{ allow: false }]);
    const { status, body } = await master.post("/policy/explain", question);
    expect(status).to.equal(422);
    expect(body.error.message).to.include(decision.reasons[0].message);
  });

  it("are the same in /policy/check and the library, for every action", async () => {
    const { actions } = await ok(master.get("/policy/info"));
    const places = [PLATFORM, { type: "organization", id: "marketing" }, team("support")];
    const resources = [...places, user("ben"), { type: "key", id: hashOf(world.keys.ben) }, model];
    const checks = actions.flatMap((action) => resources.map((resource) => ({ action, resource })));
    const decisions = await pdp.decideAll(checks.map((check) => ({ principal, ...check })));
    const { results } = await ok(master.post("/policy/check", { checks }));
    expect(results).to.deep.equal(decisions.map(({ allow }) => ({ allow })));
    expect(new Set(results.map(({ allow }) => allow)).size).to.equal(2);
  });
});
