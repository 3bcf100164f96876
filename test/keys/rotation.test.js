import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { buildWorld, hashOf, ok } from "../support/world.js";

describe("rotating and resetting a key", () => {
  forEachDatabase((database) => {
    let provider, gateway, world;
    const issue = async (fields = {}) =>
      (await ok(world.master.post("/key/generate", { user_id: world.u1, team_id: world.A1, ...fields }))).key;
    const call = async (key) => (await gateway.as(key).post("/v1/chat/completions", chat())).status;

    before(async () => {
      provider = await startProvider();
      gateway = await startGateway({ database, config: provider.config });
      world = await buildWorld(gateway);
    });
    after(() => Promise.all([gateway.stop(), provider.close()]));

    it("ends the old secret at once, and carries spend and limits over", async () => {
      const old = await issue({ max_budget: 0.02, key_alias: "carried", models: ["m1"] });
      expect(await call(old)).to.equal(200);
      const rotated = await ok(gateway.as(old).post("/key/regenerate", { key: old, max_budget: null }));
      expect(rotated).to.deep.include({ spend: 0.01, max_budget: 0.02, key_alias: "carried", models: ["m1"] });
      expect(rotated.token).to.equal(hashOf(rotated.key));
      expect([await call(old), await call(rotated.key), await call(rotated.key)]).to.eql([401, 200, 429]);
      expect(await ok(world.master.get("/spend/logs", { api_key: rotated.token }))).to.have.length(2);
    });

    it("takes the key in the path, a secret of the caller's choice, and changes", async () => {
      const new_key = `sk-${world.tag}-chosen-by-the-caller`;
      const path = `/key/${hashOf(await issue())}/regenerate`;
      expect(await ok(world.as("ta").post(path, { new_key, rpm_limit: 7 }))).to.include({ key: new_key, rpm_limit: 7 });
      const again = await world.as("ta").post("/key/regenerate", { key: await issue(), new_key });
      expect([again.status, again.body.error.param]).to.eql([409, "new_key"]);
    });

    it("lets the old secret work, on the same budget, until its grace period ends", async () => {
      const old = await issue();
      const { key } = await ok(world.master.post("/key/regenerate", { key: old, grace_period: "1h" }));
      expect([await call(old), await call(key)]).to.eql([200, 200]);
      expect((await ok(gateway.as(key).get("/key/info"))).info.spend).to.equal(0.02);

      await ok(world.master.post("/key/regenerate", { key, grace_period: "1s" }));
      expect(await call(old)).to.equal(401);
      await until(async () => (await call(key)) === 401);
    });

    it("gives an old secret no way to outlast its grace period", async () => {
      const old = await issue();
      const { key } = await ok(world.master.post("/key/regenerate", { key: old, grace_period: "1h" }));
      const rotation = await gateway.as(old).post("/key/regenerate", { key: old });
      expect([rotation.status, rotation.body.error.reasons[0].code]).to.eql([403, "key_wider"]);
      const child = await ok(gateway.as(old).post("/key/generate", {}));
      expect(Date.parse(child.expires)).to.be.at.most(Date.now() + 3_600_000);

      await ok(world.master.post("/key/block", { key }));
      expect(await call(old)).to.equal(401);
    });

    it("ends the grace period, and keeps the key, when the old secret is deleted", async () => {
      const old = await issue();
      const { key } = await ok(world.master.post("/key/regenerate", { key: old, grace_period: "1h" }));
      expect(await call(old)).to.equal(200);
      await ok(world.as("u1").post("/key/delete", { keys: [old] }));
      expect([await call(old), await call(key)]).to.eql([401, 200]);

      const newest = (await ok(world.master.post("/key/regenerate", { key, grace_period: "1h" }))).key;
      await ok(world.as("u1").post("/key/delete", { keys: [key, newest] }));
      expect([await call(key), await call(newest)]).to.eql([401, 401]);
    });

    it("is no way to loosen a key, or to take someone else's", async () => {
      const key = await issue({ max_budget: 1 });
      expect((await world.as("u1").post("/key/regenerate", { key, max_budget: 2 })).status).to.equal(403);
      expect((await world.as("u2").post("/key/regenerate", { key })).status).to.equal(403);
      expect(await call(key)).to.equal(200);
    });

    it("lowers a key's spend for an admin alone, and leaves the team's", async () => {
      const team_id = (await ok(world.master.post("/team/new", {}))).team_id;
      const key = await issue({ team_id, max_budget: 0.01 });
      expect([await call(key), await call(key)]).to.eql([200, 429]);
      const path = `/key/${hashOf(key)}/reset_spend`;
      expect((await world.as("u1").post(path, { reset_to: 0 })).status).to.equal(403);
      expect((await world.master.post(path, { reset_to: 5 })).body.error.param).to.equal("reset_to");
      expect(await ok(world.master.post(path, { reset_to: 0 }))).to.include({ spend: 0, previous_spend: 0.01 });
      expect(await call(key)).to.equal(200);
      expect((await ok(world.master.get("/team/info", { team_id }))).team_info.spend).to.equal(0.02);
    });
  });
});
