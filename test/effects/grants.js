import { expect } from "chai";
import { signIn } from "../support/identity.js";
import { chat } from "../support/provider.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { verdictOf } from "./rig.js";

const PLATFORM_ADMIN = { role: "proxy_admin", scope: "platform", id: null };

export function describeGrants(rig) {
  describe("a granted role", () => {
    let w;
    const admin = (id) => ({ role: "admin", scope: "team", id });
    const orgAdmin = (id) => ({ role: "org_admin", scope: "organization", id });
    const setMetadata = (name, metadata) => rig.admin("/user/update", { user_id: w[name], metadata });
    const grant = (name, ...grants) => setMetadata(name, { grants: grants.map((one) => ({ grant: one })) });
    const rename = async (by, team_id, headers) =>
      verdictOf(await by.post("/team/update", { team_id, team_alias: `${team_id}-${Math.random()}` }, headers));
    const teamsOf = async (by, headers) => (await ok(by.get("/team/list", {}, headers))).map(({ team_id }) => team_id);
    const keyOf = async (by, fields) => rig.gateway.as((await ok(by.post("/key/generate", fields))).key);

    before(async () => (w = await buildWorld(rig.gateway)));

    it("holds while its condition does, for sessions and for keys that were issued meanwhile", async () => {
      await grant("loner", admin(w.B1));
      const callers = [w.as("loner"), await keyOf(w.as("loner"), {}), await signIn(rig.gateway, { key: w.keys.loner })];
      for (const caller of callers) expect(await rename(caller, w.B1)).to.equal("200");
      expect(await rename(w.as("loner"), w.A1)).to.equal("403 not_granted");
      await setMetadata("loner", { grants: [{ grant: admin(w.B1), until: Date.now() }] });
      for (const caller of callers) expect(await rename(caller, w.B1)).to.equal("403 not_granted");
    });

    it("shows in lists, also when its condition reads the address", async () => {
      const office = { "x-forwarded-for": "10.1.2.3" };
      await setMetadata("loner", { grants: [{ grant: orgAdmin(w.A), address: "10.1.2.3" }] });
      const loner = w.as("loner");
      expect([await teamsOf(loner), await rename(loner, w.A1)]).to.eql([[], "403 not_granted"]);
      expect(await teamsOf(loner, office)).to.have.members([w.A1, w.A2]);
      expect((await ok(loner.get("/key/list", { size: 100 }, office))).keys).to.include(hashOf(w.keys.u3));
      await ok(w.as("u3").post("/v1/chat/completions", chat()));
      expect((await ok(loner.get("/spend/logs", {}, office))).map(({ user }) => user)).to.eql([w.u3]);
      expect((await ok(loner.get("/audit", {}, office))).audit_logs).to.not.be.empty;
    });

    it("is bound by a key's ceiling, in lists as in single requests", async () => {
      await grant("u1", admin(w.A2), admin(w.B1));
      const inTeam = await keyOf(w.master, { user_id: w.u1, team_id: w.A1 });
      const inOrganization = await keyOf(w.as("oa"), { user_id: w.u1, organization_id: w.A });
      for (const [caller, teams] of [
        [w.as("u1"), [w.A1, w.A2, w.B1]],
        [inOrganization, [w.A1, w.A2]],
        [inTeam, [w.A1]],
      ]) {
        expect(await teamsOf(caller)).to.have.members(teams);
        for (const id of [w.A2, w.B1])
          expect(await rename(caller, id)).to.equal(teams.includes(id) ? "200" : "403 key_scope");
      }
    });

    it("gives no role, issues nobody else a key, and can't prolong itself", async () => {
      await grant("u1", PLATFORM_ADMIN);
      const [team_id, user_id] = [w.A1, w.u2];
      const { key: service } = await rig.admin("/key/service-account/generate", { team_id, duration: "1d" });
      const { key: own } = await rig.admin("/key/generate", { user_id: w.u1, team_id, max_budget: 1 });
      const attempts = [
        ["/team/member_add", { team_id: w.B1, member: { user_id: w.u1, role: "admin" } }],
        ["/team/member_update", { team_id, user_id, role: "admin" }],
        ["/team/new", { members_with_roles: [{ user_id: w.u1, role: "admin" }] }],
        ["/organization/member_add", { organization_id: w.B, member: { user_id, role: "org_admin" } }],
        ["/user/update", { user_id: w.u1, user_role: "proxy_admin" }],
        ["/user/new", { user_role: "proxy_admin", auto_create_key: false }],
        ["/team/update", { team_id: w.B1, organization_id: w.A }],
        ["/team/permissions_update", { team_id, team_member_permissions: ["/key/service-account/generate"] }],
        ["/user/update", { user_id: w.pa, user_email: "mine@example.com" }],
        ["/user/update", { user_id, metadata: { grants: [{ grant: PLATFORM_ADMIN }] } }],
        ["/user/update", { user_id: w.u1, metadata: { grants: [{ grant: PLATFORM_ADMIN }], for: "ever" } }],
        ["/key/generate", { user_id, team_id }],
        ["/key/service-account/generate", { team_id }],
        ["/key/regenerate", { key: hashOf(w.keys.pa) }],
        ["/key/regenerate", { key: service }],
        ["/key/update", { key: service, duration: "300d" }],
        ["/key/update", { key: own, max_budget: 100 }],
        ["/invitation/new", { user_id, team_id }],
        ["/invitation/new", { user_id: w.u1, team_id }],
      ];
      for (const [path, body] of attempts) {
        expect(verdictOf(await w.as("u1").post(path, body)), `${path} ${JSON.stringify(body)}`).to.equal(
          "403 not_through_grant",
        );
      }
      await ok(w.as("u1").post("/key/update", { key: service, max_budget: 100 }));
      await ok(w.as("u1").post("/key/block", { key: service }));
      await ok(w.as("u1").post("/key/unblock", { key: service }));
    });

    it("leaves no platform admin's mark on a key or a user that stored roles make", async () => {
      await grant("oa", PLATFORM_ADMIN);
      const asked = async (body) => {
        const { body: answer } = await w.master.post("/policy/explain", {
          action: "model:invoke",
          resource: { type: "model", id: "m1" },
          ...body,
        });
        return answer.reasons.map(({ code }) => code);
      };
      const { user_id } = await ok(w.as("oa").post("/user/new", { organization_id: w.A, auto_create_key: false }));
      await ok(w.as("oa").delete("/organization/member_delete", { organization_id: w.A, user_id }));
      expect(await asked({ user_id })).to.eql(["no_payer"]);

      await setMetadata("oa", {});
      await rig.admin("/user/update", { user_id, metadata: { grants: [{ grant: PLATFORM_ADMIN }] } });
      const own = await keyOf(rig.gateway.as((await rig.admin("/key/generate", { user_id })).key), {});
      expect(verdictOf(await own.post("/v1/chat/completions", chat()))).to.equal("403 no_payer");
    });

    it("is beaten by a deny, a viewer role and a block", async () => {
      await rig.admin("/team/update", { team_id: w.A2, metadata: { frozen: true } });
      await Promise.all(["u2", "iv"].map((name) => grant(name, PLATFORM_ADMIN)));
      expect(verdictOf(await w.as("u2").post("/team/block", { team_id: w.A2 }))).to.equal("403 frozen");
      expect(await rename(w.as("iv"), w.B1)).to.equal("403 read_only");
      expect(await teamsOf(w.as("iv"))).to.include(w.B1);
      await rig.admin("/user/update", { user_id: w.u2, blocked: true });
      expect(await rename(w.as("u2"), w.B1)).to.equal("401 user_blocked");
    });

    it("shows in explanations, in who may, in checks and in the audit record", async () => {
      await grant("u3", admin(w.B1));
      const question = { action: "team:update", resource: { type: "team", id: w.B1 } };
      const explained = await ok(w.master.post("/policy/explain", { ...question, user_id: w.u3 }));
      expect(explained).to.deep.include({ allow: true, granted_by: [admin(w.B1)], grants: [admin(w.B1)] });
      const { data } = await ok(w.master.post("/policy/who", { ...question, page_size: 1000 }));
      expect(data.find(({ user_id }) => user_id === w.u3)).to.deep.include({
        granted_by: [admin(w.B1)],
        grants: [admin(w.B1)],
      });
      expect(data.find(({ user_id }) => user_id === w.ob)).to.not.have.property("grants");

      const checks = ["team:update", "user:create", "key:rotate"].map((action) => ({ ...question, action }));
      const { results } = await ok(w.as("u3").post("/policy/check", { checks }));
      expect(results.map(({ allow }) => allow)).to.eql([true, false, false]);
      expect((await ok(w.as("u3").get("/policy/info"))).grants).to.eql([admin(w.B1)]);

      for (const name of ["ob", "u3"]) expect(await rename(w.as(name), w.B1)).to.equal("200");
      const { audit_logs } = await ok(w.master.get("/audit", { object_id: w.B1, page_size: 2 }));
      expect(audit_logs.map(({ changed_by, grants }) => [changed_by, grants])).to.eql([
        [w.u3, [admin(w.B1)]],
        [w.ob, null],
      ]);
    });

    it("may rest on the built-in packages, which then tell of stored roles", async () => {
      await Promise.all(["ta", "u3"].map((name) => setMetadata(name, { deputy_of: w.A })));
      expect(await rename(w.as("ta"), w.A2)).to.equal("200");
      await setMetadata("u3", { deputy_of: w.A, grants: [{ grant: admin(w.A2) }] });
      expect(await rename(w.as("u3"), w.A1)).to.equal("403 not_granted");
    });

    it("refuses its holder everything when it is malformed, and says why", async () => {
      await grant("b1", { role: "admn", scope: "team", id: w.B1 });
      for (const answer of [
        await w.as("b1").get("/team/list"),
        await w.as("b1").post("/v1/chat/completions", chat()),
      ]) {
        expect(verdictOf(answer)).to.equal("403 invalid_effect");
        expect(answer.body.error.message).to.include("admn, which is no team role");
      }
    });
  });
}
