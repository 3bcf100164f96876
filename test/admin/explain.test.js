import { expect } from "chai";
import { startGateway } from "../support/gateway.js";
import { buildWorld, ok } from "../support/world.js";

describe("asking the gateway about its policy", () => {
  let gateway, world;
  const team = (name) => ({ type: "team", id: world[name] });

  before(async () => {
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/m1", mock_response: "Hello" } }];
    gateway = await startGateway({ config: { model_list, regogate: { roles: { finance: ["spend:read"] } } } });
    world = await buildWorld(gateway);
  });
  after(() => gateway.stop());

  it("tells any caller the live revision and the roles, custom ones included", async () => {
    const { revision, actions, roles } = await ok(world.as("u1").get("/policy/info"));
    expect(revision).to.equal((await ok(gateway.as().get("/health/readiness"))).policy.revision);
    expect(actions).to.include("team:create");
    expect(roles.organization.roles.finance.actions).to.eql(["spend:read"]);
    expect((await gateway.as().get("/policy/info")).status).to.equal(401);
  });

  it("gives the reasons that the request itself would get", async () => {
    const explained = await ok(world.as("u1").post("/policy/explain", { action: "team:delete", resource: team("A1") }));
    const refused = await world.as("u1").post("/team/delete", { team_ids: [world.A1] });
    expect(explained).to.deep.include({ allow: false, reasons: refused.body.error.reasons });
  });

  it("names a resource that the action is not asked on", async () => {
    const { body } = await world.as("oa").post("/policy/explain", { action: "model:invoke", resource: team("A1") });
    expect(body.error).to.include({ code: "422", param: "resource.type" });
  });

  it("explains for a user whom the caller administers", async () => {
    const ask = (user_id, action, resource) => world.as("oa").post("/policy/explain", { user_id, action, resource });
    expect((await ok(ask(world.ta, "team:update", team("A1")))).allow).to.equal(true);
    expect((await ok(ask(world.u1, "team:update", team("A1")))).allow).to.equal(false);
    await ok(world.master.post("/user/update", { user_id: world.u2, models: ["m2"] }));
    const { reasons } = await ok(ask(world.u2, "model:invoke", { type: "model", id: "m1" }));
    expect(reasons.map(({ code }) => code)).to.eql(["model_not_allowed"]);
  });

  it("tells nothing of other users, or of what a member may do in another organization", async () => {
    await ok(world.master.post("/team/member_add", { team_id: world.B1, member: { user_id: world.u3 } }));
    for (const [who, user_id, name] of [
      ["u1", world.u2, "A1"],
      ["oa", world.b1, "A1"],
      ["oa", world.u3, "B1"],
    ]) {
      const { status } = await world
        .as(who)
        .post("/policy/explain", { user_id, action: "team:read", resource: team(name) });
      expect(status).to.equal(403);
    }
  });

  it("checks several things at once, and names a misspelt action", async () => {
    const checks = ["A1", "B1"].map((name) => ({ action: "team:update", resource: team(name) }));
    expect((await ok(world.as("oa").post("/policy/check", { checks }))).results).to.eql([
      { allow: true },
      { allow: false },
    ]);
    const { body } = await world.as("oa").post("/policy/check", { checks: [{ ...checks[0], action: "team:updat" }] });
    expect(body.error).to.include({ code: "422", param: "checks[0].action" });
    expect(body.error.message).to.include('"team:update"');
  });
});
