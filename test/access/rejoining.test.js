import { expect } from "chai";
import { expectError, forEachWorld } from "../admin/rig.js";
import { CONSOLE, signIn } from "../support/identity.js";
import { ok } from "../support/world.js";

describe("a member who is removed and added again", () => {
  forEachWorld((w) => {
    const remove = (by, user_id, team_id = w.A1) => ok(by.post("/team/member_delete", { team_id, user_id }));
    const add = (by, user_id, team_id = w.A1, limits = {}) =>
      ok(by.post("/team/member_add", { team_id, member: { user_id }, ...limits }));
    const cap = (by, user_id, max_budget_in_organization) =>
      ok(by.patch("/organization/member_update", { organization_id: w.A, user_id, max_budget_in_organization }));
    const call = async (user_id, team_id = w.A1) => (await w.chat(await w.key({ user_id, team_id }))).status;
    const inA = async (user_id) => (await w.organizationInfo(w.A)).members.find((one) => one.user_id === user_id);

    it("keeps the cap that the org admin set, and the spend", async () => {
      const carl = await w.user({ teams: [w.A1] });
      await cap(w.as("oa"), carl, 0.02);
      for (const expected of [200, 200, 429]) {
        expect(await call(carl)).to.equal(expected);
        await remove(w.as("ta"), carl);
        expect(await inA(carl)).to.equal(undefined);
        await add(w.as("ta"), carl);
      }
      const { spend, litellm_budget_table } = await inA(carl);
      expect([spend, litellm_budget_table.max_budget]).to.deep.equal([0.02, 0.02]);
      await cap(w.as("oa"), carl, null);
      expect(await call(carl)).to.equal(200);
    });

    it("keeps them however the last team was left, and however they come back", async () => {
      const leavings = [
        (team_id) => w.post("/team/delete", { team_ids: [team_id] }),
        (team_id) => w.post("/team/update", { team_id, organization_id: "" }),
        (team_id, user_id) => remove(w.master, user_id, team_id),
      ];
      const comings = [
        (user_id) => ok(w.as("ta").post("/key/generate", { user_id, team_id: w.A1 })),
        async (user_id) => {
          const team_id = await w.team({ organization_id: null, members: [user_id] });
          await w.post("/team/update", { team_id, organization_id: w.A });
        },
        (user_id) => {
          const limits = { max_budget_in_organization: null, models: [] };
          return w.post("/organization/member_add", { organization_id: w.A, member: { user_id }, ...limits });
        },
      ];
      for (const [index, leave] of leavings.entries()) {
        const user_id = await w.user();
        const team_id = await w.team({ members: [user_id] });
        await cap(w.as("oa"), user_id, 0);
        await leave(team_id, user_id);
        await comings[index](user_id);
        expect((await w.chat(await w.key({ user_id, organization_id: w.A }))).status, `way ${index}`).to.equal(429);
      }
    });

    it("keeps the spend under the team's budget for its members, which may have changed meanwhile", async () => {
      const user_id = await w.user();
      const team_id = await w.team({ admins: [w.ta], team_member_budget: 0.01 });
      await add(w.as("ta"), user_id, team_id);
      expect(await call(user_id, team_id)).to.equal(200);
      await remove(w.as("ta"), user_id, team_id);
      await w.post("/team/update", { team_id, team_member_budget: 0.02, team_member_budget_duration: "36600d" });
      await add(w.as("ta"), user_id, team_id);
      expect([await call(user_id, team_id), await call(user_id, team_id)]).to.deep.equal([200, 429]);
    });

    it("starts afresh if the remover set the limits, or stands above them", async () => {
      for (const [setter, remover, expected] of [
        ["ta", "ta", 200],
        ["ta", "oa", 200],
        ["oa", "ta", 429],
      ]) {
        const user_id = await w.user();
        await add(w.as(setter), user_id, w.A1, { max_budget_in_team: 0 });
        await remove(w.as(remover), user_id);
        await add(w.as("ta"), user_id);
        expect(await call(user_id), `set by ${setter}, removed by ${remover}`).to.equal(expected);
      }
      for (const [setter, expected] of Object.entries({ oa: 200, pa: 429 })) {
        const user_id = await w.user({ teams: [w.A1] });
        await cap(w.as(setter), user_id, 0);
        await ok(w.as("oa").delete("/organization/member_delete", { organization_id: w.A, user_id }));
        await add(w.as("ta"), user_id);
        expect(await call(user_id), `set by ${setter}`).to.equal(expected);
      }
    });

    it("starts afresh as a new user of the same id", async () => {
      const user_id = await w.user({ teams: [w.A1] });
      await cap(w.as("oa"), user_id, 0);
      await remove(w.as("ta"), user_id);
      await w.post("/user/delete", { user_ids: [user_id] });
      await add(w.as("ta"), await w.user({ user_id }));
      expect(await call(user_id)).to.equal(200);
    });

    it("gets back no password, session or invitation", async () => {
      const [user_id, password] = [await w.user(), "correct horse battery"];
      await add(w.as("oa"), user_id, w.A1, { rpm_limit: 5 });
      const invite = async () => (await ok(w.as("ta").post("/invitation/new", { user_id, team_id: w.A1 }))).link;
      const [used, open] = [await invite(), await invite()];
      const browser = await signIn(w.gateway, { invitation_link: used, password }, "/onboarding/claim_token");
      await ok(browser.get("/auth/session"));
      await remove(w.as("ta"), user_id);
      await add(w.as("ta"), user_id);

      expectError(await browser.get("/auth/session"), 401);
      expectError(await w.gateway.as().post("/auth/login", { username: user_id, password }, CONSOLE), 401);
      expectError(
        await w.gateway.as().post("/onboarding/claim_token", { invitation_link: open, password }, CONSOLE),
        401,
      );
    });
  });
});
