// /spend/summary, from which the console's charts are drawn.
import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { buildWorld, hashOf, ok } from "../support/world.js";

const DAY_MS = 86_400_000;
const dateOf = (time) => new Date(time).toISOString().slice(0, 10);

const model = (model_name, output_cost_per_token) => ({
  model_name,
  litellm_params: { model: `openai/${model_name}`, mock_response: "Hello" },
  model_info: { input_cost_per_token: 0, output_cost_per_token },
});

describe("the spend summary", () =>
  forEachDatabase((database) => {
    let gateway, world, teamKey, serviceKey, unit;
    const range = { start_date: dateOf(Date.now() - DAY_MS), end_date: dateOf(Date.now() + DAY_MS) };
    const summary = (client, query) => ok(client.get("/spend/summary", { ...range, ...query }));
    /** In units of one call to `cheap`. */
    const groups = async (client, query) =>
      (await summary(client, query)).groups.map(({ id, spend }) => [id, spend / unit]);

    before(async () => {
      gateway = await startGateway({ database, config: { model_list: [model("cheap", 1), model("dear", 10)] } });
      world = await buildWorld(gateway);
      teamKey = (await ok(world.master.post("/key/generate", { user_id: world.u1, team_id: world.A1 }))).key;
      serviceKey = (await ok(world.master.post("/key/generate", { team_id: world.A1 }))).key;
      const { u1, u2, b1 } = world.keys;
      for (const [key, name] of [
        [teamKey, "dear"],
        [u1, "cheap"],
        [u2, "cheap"],
        [u2, "cheap"],
        [serviceKey, "cheap"],
        [b1, "dear"],
      ]) {
        await ok(
          gateway.as(key).post("/v1/chat/completions", { model: name, messages: [{ role: "user", content: "Hi" }] }),
        );
      }
      unit = (await ok(world.as("u1").get("/key/info"))).info.spend;
    });
    after(() => gateway.stop());

    it("lists every day of the range, and the dearest groups first", async () => {
      const {
        days,
        groups: [first, ...rest],
        ...totals
      } = await summary(world.master, { top: 1 });
      expect(totals).to.include({ spend: 24 * unit, api_requests: 6, failed_requests: 0, total_groups: 2 });
      expect(days.map(({ date }) => date))
        .to.have.length(3)
        .and.include.members(Object.values(range));
      expect(days.reduce((sum, { spend }) => sum + spend, 0)).to.equal(24 * unit);
      expect([first.id, first.api_requests, rest]).to.eql(["dear", 2, []]);
      expect([first.daily_spend.length, first.daily_spend.reduce((sum, spend) => sum + spend)]).to.eql([3, 20 * unit]);
    });

    it("counts only what the caller may read, whatever the grouping and the filter", async () => {
      expect(await groups(world.as("pv"), { group_by: "organization" })).to.eql([
        [world.A, 14],
        [world.B, 10],
      ]);
      expect(await groups(world.as("oa"), { group_by: "team" })).to.eql([
        [world.A1, 11],
        [null, 3],
      ]);
      expect(await groups(world.as("oa"), { group_by: "user" })).to.eql([
        [world.u1, 11],
        [world.u2, 2],
        [null, 1],
      ]);
      expect(await groups(world.as("oa"), { organization_id: world.B })).to.eql([]);
      expect(await groups(world.as("ta"), { user_id: world.u1 })).to.eql([["dear", 10]]);
      expect(await groups(world.as("u1"))).to.eql([
        ["dear", 10],
        ["cheap", 1],
      ]);
      expect(await groups(world.as("u2"), { team_id: world.A1 })).to.eql([]);
      expect(await groups(gateway.as(serviceKey), { group_by: "key" })).to.eql([[hashOf(serviceKey), 1]]);
    });

    it("ranks users and keys, and counts those that it does not list", async () => {
      const byUser = await summary(world.master, { group_by: "user", top: 2 });
      expect(byUser).to.include({ spend: 24 * unit, total_groups: 4 });
      expect(byUser.groups.map(({ id, api_requests }) => [id, api_requests])).to.eql([
        [world.u1, 2],
        [world.b1, 1],
      ]);
      const byKey = await summary(world.as("oa"), { group_by: "key", top: 2 });
      expect(byKey).to.include({ spend: 14 * unit, total_groups: 4 });
      expect(byKey.groups.map(({ id }) => id)).to.eql([teamKey, world.keys.u2].map(hashOf));
      expect(await groups(world.as("oa"), { group_by: "key", organization_id: world.B })).to.eql([]);
    });

    it("refuses a range of more than 366 days", async () => {
      const { body } = await world.master.get("/spend/summary", { start_date: "2024-01-01", end_date: "2025-01-01" });
      expect(body.error).to.include({ code: "422", param: "end_date" });
    });
  }));
