import { expect } from "chai";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { buildWorld, hashOf, ok } from "../support/world.js";

describe("LiteLLM's smaller routes", () => {
  let provider, gateway, world;

  before(async () => {
    provider = await startProvider();
    gateway = await startGateway({ config: provider.config });
    world = await buildWorld(gateway);
  });
  after(() => Promise.all([gateway.stop(), provider.close()]));

  it("add models to a team and remove them, without the last removal opening every model", async () => {
    const team_id = world.A2;
    const client = gateway.as((await ok(world.master.post("/key/generate", { team_id }))).key);
    const callableAfter = async (path, models) => {
      await ok(world.as("oa").post(path, { team_id, models }));
      return (await ok(client.get("/v1/models"))).data.map(({ id }) => id);
    };
    expect((await world.as("oa").post("/team/model/delete", { team_id, models: ["m1"] })).status).to.equal(422);
    expect(await callableAfter("/team/model/add", ["m1"])).to.include.members(["m1", "m2"]);
    expect(await callableAfter("/team/model/delete", ["all-proxy-models"])).to.eql(["m1"]);
    expect(await callableAfter("/team/model/delete", ["m1"])).to.eql([]);
    expect(await callableAfter("/team/model/add", ["m2"])).to.eql(["m2"]);
    expect((await world.as("ta").post("/team/model/add", { team_id: world.A1, models: ["m1"] })).status).to.equal(403);
  });

  it("list keys and users by spend, within the caller's sight", async () => {
    for (const who of ["u2", "u2", "u1", "b1"]) await ok(world.as(who).post("/v1/chat/completions", chat()));
    const spenders = async (who, path) =>
      (await ok(world.as(who).get(path)))
        .filter(({ spend }) => spend > 0)
        .map((row) => [row.token ?? row.user_id, row.spend]);
    expect(await spenders("oa", "/spend/users")).to.eql([
      [world.u2, 0.02],
      [world.u1, 0.01],
    ]);
    expect(await spenders("oa", "/spend/keys")).to.eql([
      [hashOf(world.keys.u2), 0.02],
      [hashOf(world.keys.u1), 0.01],
    ]);
    expect(await spenders("u1", "/spend/users")).to.eql([[world.u1, 0.01]]);
  });

  it("name the platform roles as the policy has them, and no team to join", async () => {
    const roles = await ok(world.as("u1").get("/user/available_roles"));
    expect(roles).to.have.keys("proxy_admin", "proxy_admin_viewer", "internal_user", "internal_user_viewer");
    expect(roles.internal_user.description).to.include("key:create");
    expect(await ok(world.as("u1").get("/team/available"))).to.eql([]);
  });
});
