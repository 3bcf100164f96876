import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const DAY = 86_400_000;

describe("the operator's defaults", () => {
  let provider;
  const start = (litellm_settings, database) =>
    startGateway({ database, config: { ...provider.config, litellm_settings } });

  before(async () => (provider = await startProvider()));
  after(() => provider.close());

  describe("for keys, users and customers", () => {
    let gateway, master;

    before(async () => {
      gateway = await start({
        default_key_generate_params: { max_budget: 1, duration: "10d", models: ["m1"], metadata: { from: "config" } },
        upperbound_key_generate_params: { max_budget: 5, rpm_limit: 100, duration: "30d" },
        default_internal_user_params: {
          user_role: "internal_user_viewer",
          max_budget: 3,
          models: ["m*"],
          teams: ["everyone"],
        },
        internal_user_budget_duration: "1mo",
        max_end_user_budget_id: "each-customer",
      });
      master = gateway.as(MASTER_KEY);
      await ok(master.post("/team/new", { team_id: "everyone" }));
    });
    after(() => gateway.stop());

    it("fill in what a new key leaves out, and are no limits of its own", async () => {
      const made = await ok(master.post("/key/generate", { user_id: "ada@example.com" }));
      expect(made).to.deep.include({ max_budget: 1, rpm_limit: 100, models: ["m1"], metadata: { from: "config" } });
      expect(Date.parse(made.expires) - Date.parse(made.created_at)).to.equal(10 * DAY);
      const child = await ok(gateway.as(made.key).post("/key/generate", {}));
      expect(child).to.include({ max_budget: 1, expires: made.expires });
      expect(await ok(master.post("/key/generate", { max_budget: 0, duration: "30d" }))).to.include({ max_budget: 0 });
    });

    it("stay defaults when an update sends them back, and not when it changes them", async () => {
      const { key, max_budget, rpm_limit } = await ok(master.post("/key/generate", { user_id: "ada@example.com" }));
      const issues = async () => (await gateway.as(key).post("/key/generate", {})).status;
      await ok(master.post("/key/update", { key, key_alias: "renamed", max_budget, rpm_limit }));
      expect(await issues()).to.equal(200);
      await ok(master.post("/key/update", { key, max_budget: max_budget / 2, rpm_limit }));
      expect(await issues()).to.equal(403);
    });

    for (const [field, value] of [
      ["max_budget", 5.01],
      ["rpm_limit", 101],
      ["duration", "31d"],
      ["duration", "-1"],
    ]) {
      it(`refuse ${field} ${value}, to the master key and in an update too`, async () => {
        const { key } = await ok(master.post("/key/generate", {}));
        for (const [path, body] of [
          ["/key/generate", {}],
          ["/key/update", { key }],
          ["/key/regenerate", { key }],
        ]) {
          const { status, body: answer } = await master.post(path, { ...body, [field]: value });
          expect([path, status, answer.error?.param]).to.eql([path, 422, field]);
        }
      });
    }

    it("hold for a key whose shared budget is raised or lifted", async () => {
      const { budget_id } = await ok(master.post("/budget/new", { max_budget: 2 }));
      await ok(master.post("/key/generate", { budget_id }));
      const change = async (max_budget) => (await master.post("/budget/update", { budget_id, max_budget })).status;
      expect([await change(6), await change(null), await change(5)]).to.eql([422, 422, 200]);
    });

    it("don't stand in the way of a key whose owner may call only other models", async () => {
      const { key, user_id } = await ok(master.post("/user/new", { models: ["m2"] }));
      expect((await gateway.as(key).post("/v1/chat/completions", chat("m1"))).status).to.equal(403);
      expect((await master.post("/key/generate", { user_id, models: ["m1"] })).status).to.equal(403);
    });

    it("give a new user a role, limits and teams, unless the request says otherwise", async () => {
      const create = (fields) => ok(master.post("/user/new", { auto_create_key: false, ...fields }));
      expect(await create({})).to.deep.include({
        user_role: "internal_user_viewer",
        max_budget: 3,
        budget_duration: "1mo",
        teams: ["everyone"],
      });
      expect(await create({ max_budget: 0 })).to.include({ max_budget: 0 });
      const { budget_id } = await ok(master.post("/budget/new", { max_budget: 9 }));
      expect(await create({ budget_id })).to.deep.include({ max_budget: 9, budget_duration: null, models: ["m*"] });
      expect(await create({ user_role: "proxy_admin" })).to.include({ max_budget: null });
      const added = await ok(
        master.post("/team/member_add", { team_id: "everyone", member: { user_id: "ben@example.com" } }),
      );
      expect(added.updated_users[0]).to.include({ user_role: "internal_user", max_budget: 3 });
    });

    it("give every customer a budget from their first call, and refuse while there is no such budget", async () => {
      const send = async (user) => (await master.post("/v1/chat/completions", chat("m1", { user }))).status;
      expect(await send("c1")).to.equal(503);
      await ok(master.post("/budget/new", { budget_id: "each-customer", max_budget: 0.02 }));
      const statuses = await Promise.all(Array.from({ length: 6 }, () => send("c1")));
      expect(statuses.toSorted()).to.eql([200, 200, 429, 429, 429, 429]);
      expect(await send("c2")).to.equal(200);
    });
  });

  forEachDatabase((database) => {
    it("cap the whole platform's spend, for as long as the setting stands", async () => {
      const statuses = async (gateway) => {
        const send = async () => (await gateway.as(MASTER_KEY).post("/v1/chat/completions", chat())).status;
        const seen = [await send(), await send(), (await ok(gateway.as(MASTER_KEY).get("/global/spend"))).max_budget];
        await gateway.stop();
        return seen;
      };
      const first = await start({ max_budget: 0.01, budget_duration: "1mo" }, database);
      expect(await statuses(first)).to.eql([200, 429, 0.01]);
      expect(await statuses(await start({}, first.databaseUrl))).to.eql([200, 200, null]);
    });
  });

  for (const [settings, named] of [
    [{ budget_duration: "monthly" }, "litellm_settings.budget_duration"],
    [{ default_key_generate_params: { rpm_limit: 9 }, upperbound_key_generate_params: { rpm_limit: 5 } }, "rpm_limit"],
    [{ default_internal_user_params: { user_role: "admin" } }, "default_internal_user_params.user_role"],
  ]) {
    it(`stop the start for a wrong ${named}`, async () => {
      const outcome = await start(settings).then(
        (gateway) => gateway.stop(),
        (error) => error.message,
      );
      expect(outcome).to.be.a("string").that.includes(named);
    });
  }
});
