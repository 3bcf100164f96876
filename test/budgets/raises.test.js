import { expect } from "chai";
import { expectError } from "../admin/rig.js";
import { releasedInstance } from "../ledger/released.js";
import { CENT, DAY, iso, refusalOf, useLedger } from "../ledger/rig.js";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { forEachDatabase } from "../support/databases.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";
import { startWebhook } from "../support/webhook.js";

const END = Date.now() + DAY;
const RAISE = { temp_budget_increase: 0.02, temp_budget_expiry: iso(END) };
const NONE = { temp_budget_increase: null, temp_budget_expiry: null };

describe("a temporary raise", () => {
  forEachDatabase((database) => {
    const rig = useLedger(database);
    const info = async ({ secret }) => (await ok(rig.master.get("/key/info", { key: secret }))).info;

    /** How many calls of a cent get through. */
    async function passes(key, body) {
      for (let count = 0; count < 9; count++) {
        const call = await rig.admit(key, body);
        if (!call.admitted) return count;
        await call.settle();
      }
    }

    it("adds to the budget at every level", async () => {
      const limits = { max_budget: 0.01, ...RAISE };
      const writes = [
        ({ key }) => rig.admin("/key/update", { key: key.secret, ...limits }),
        ({ team }) => rig.admin("/team/update", { team_id: team.id, ...limits }),
        ({ organization }) =>
          ok(rig.master.patch("/organization/update", { organization_id: organization.id, ...limits })),
        ({ team, user }) =>
          rig.admin("/team/member_update", { team_id: team.id, user_id: user.id, max_budget_in_team: 0.01, ...RAISE }),
        ({ organization, user }) =>
          ok(
            rig.master.patch("/organization/member_update", {
              organization_id: organization.id,
              user_id: user.id,
              max_budget_in_organization: 0.01,
              ...RAISE,
            }),
          ),
        ({ team }) => rig.admin("/customer/new", { user_id: team.id, ...limits }),
      ];
      for (const write of writes) {
        const levels = await rig.levels();
        expect(JSON.stringify(await write(levels))).to.include(JSON.stringify(RAISE).slice(1, -1));
        expect(await passes(levels.key, { user: levels.team.id }), String(write)).to.equal(3);
      }
      expect(await passes((await rig.levels({ user: limits })).personal)).to.equal(3);
    });

    it("counts in remainders, dry runs, alerts and refusals", async () => {
      const webhook = await startWebhook();
      const on = await rig.instance({ regogate: { alerts: { webhook: webhook.url } } });
      const { key } = await rig.levels({ key: { max_budget: 0.01, soft_budget: 0.01, ...RAISE } });
      await rig.spend(key, CENT, { on });
      await until(() => webhook.taken.length > 0).finally(webhook.close);
      expect(webhook.taken[0].text).to.include("Calls are refused from $0.03.");
      const { budgets } = await ok(rig.gateway.as(key.secret).get("/user/budgets"));
      expect(budgets[0]).to.include({ max_budget: 0.03, remaining: 0.02, ...RAISE });
      const dryRun = await rig.admin("/policy/simulate", { key: key.secret, model: "m1" });
      expect(dryRun.checks.find(({ limit }) => limit === "max_budget")).to.include({ result: "passed", value: 0.03 });
      await rig.spend(key, 2n * CENT);
      expect(refusalOf(await rig.admit(key))).to.include("$0.03 of its $0.03 budget");
    });

    it("reaches those who take their budget from a shared one", async () => {
      const { budget_id } = await rig.admin("/budget/new", { max_budget: 0.01 });
      const [follower, apart] = [await rig.key({ budget_id }), await rig.key({ budget_id, max_budget: 0.01 })];
      await rig.admin("/budget/update", { budget_id, ...RAISE });
      expect([await passes(follower), await passes(apart)]).to.eql([3, 1]);
      // Sending back what was read doesn't make the raise the key's own.
      await rig.admin("/key/update", { key: follower.secret, max_budget: 0.01, ...RAISE });
      await rig.admin("/budget/update", { budget_id, ...NONE });
      expect(await info(follower)).to.include({ max_budget: 0.01, ...NONE });
    });

    it("needs the right to loosen, also inside metadata, and can't be made lasting or longer without it", async () => {
      const { key } = await rig.levels({ key: { max_budget: 0.01 } });
      const update = (fields) => rig.gateway.as(key.secret).post("/key/update", { key: key.secret, ...fields });
      for (const fields of [RAISE, { metadata: RAISE }]) expectError(await update(fields), 403, "not_granted");

      await rig.admin("/key/update", { key: key.secret, metadata: { ...RAISE, note: "a" } });
      expect(await info(key)).to.deep.include({ max_budget: 0.01, ...RAISE, metadata: { note: "a" } });
      const [record] = (await ok(rig.master.get("/audit", { object_id: hashOf(key.secret) }))).audit_logs;
      expect(record.updated_values).to.include({ temp_budget_increase: 0.02, temp_budget_expiry_ms: END });
      for (const fields of [{ max_budget: 0.03, ...NONE }, { temp_budget_expiry: iso(END + 1) }]) {
        expectError(await update(fields), 403, "not_granted");
      }
      await ok(update({ key_alias: "kept", ...RAISE }));
      expect(await ok(update({ temp_budget_increase: 0.01, max_budget: 0 }))).to.include({
        temp_budget_increase: 0.01,
      });
      expect(await ok(update({ temp_budget_increase: 0 }))).to.include(NONE);
    });

    it("needs that right under the first release's rules too", async () => {
      const old = await rig.instance({ regogate: { policy: { bundle: FIRST_RELEASE.path("built-in.tgz") } } });
      const { key } = await rig.levels({ key: { max_budget: 0.01 } });
      const update = (secret, fields) => old.as(secret).post("/key/update", { key: key.secret, ...fields });
      for (const fields of [RAISE, { metadata: RAISE }])
        expectError(await update(key.secret, fields), 403, "not_granted");
      expect(await ok(update("sk-1234", RAISE))).to.include(RAISE);
    });

    it("gives no effect to one that was stored in metadata earlier, even when that is sent back", async () => {
      const key = await rig.key({ max_budget: 0.01 });
      await rig
        .sql("keys")
        .where({ id: key.id })
        .update({ metadata: JSON.stringify(RAISE) });
      await rig.admin("/key/update", { key: key.secret, metadata: { ...RAISE, note: "a" } });
      expect(await info(key)).to.deep.include({ ...NONE, metadata: { ...RAISE, note: "a" } });
      expect(await passes(key)).to.equal(1);
    });

    it("is refused where it would have no effect, or pass the operator's bound", async () => {
      const bounded = await rig.instance({ litellm_settings: { upperbound_key_generate_params: { max_budget: 1 } } });
      for (const [fields, param] of [
        [{ max_budget: 1, temp_budget_increase: 1 }, "temp_budget_expiry"],
        [{ max_budget: 1, temp_budget_expiry: iso(END) }, "temp_budget_increase"],
        [{ max_budget: 0.5, ...RAISE, temp_budget_expiry: "2020-01-01" }, "temp_budget_expiry"],
        [{ max_budget: 1, metadata: { ...RAISE, temp_budget_increase: -1 } }, "metadata.temp_budget_increase"],
        [RAISE, "temp_budget_increase"],
        [{ max_budget: 1, ...RAISE }, "max_budget"],
      ]) {
        expectError(await bounded.as("sk-1234").post("/key/generate", fields), 422, param);
      }
    });

    if (database.name === "PostgreSQL") {
      it("leaves an instance of the first release with the lasting budget", async () => {
        const key = await rig.key({ max_budget: 0.01, ...RAISE });
        await rig.spend(key, CENT);
        expect(await releasedInstance(rig.sql).admit([key])).to.equal(undefined);
        expect(await passes(key)).to.equal(2);
      });
    }

    it("ends by itself, with no write", async () => {
      const key = await rig.key({ max_budget: 0.01, ...RAISE });
      await rig.spend(key, CENT);
      const end = Date.now() + 500;
      await rig.update(key, { temp_budget_expiry: end, temp_budget_increase: 1000n * CENT });
      // Calls go on meanwhile, so that the ledger remembers the account with its raise.
      const refused = await until(async () => {
        const call = await rig.admit(key);
        return call.admitted ? void (await call.settle()) : call;
      });
      expect(Date.now()).to.be.at.least(end);
      expect(refusalOf(refused)).to.include("of its $0.01 budget");
      expect(await info(key)).to.include({ max_budget: 0.01, ...NONE });
    });
  });
});
