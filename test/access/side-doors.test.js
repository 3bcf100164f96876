import { join } from "node:path";
import { expect } from "chai";
import { send } from "../admin/declarations.js";
import { useWorld } from "../admin/rig.js";
import { ROOT } from "../support/cli.js";
import { ok } from "../support/world.js";

const roles = {
  founder: ["team:create", "team:read"],
  recruiter: ["team:manage_members", "team:read", "organization:manage_members", "organization:read"],
  registrar: ["user:set_role", "user:read", "user:block", "user:delete"],
  closer: ["organization:delete", "organization:read", "team:delete"],
  auditor: ["audit:read"],
  observer: ["team:read"],
};

const RELEASE = join(ROOT, "test/release/fixtures/4dcfe2c");
const RULES = {
  "today's rules": {},
  "the first release's rules": { bundle: join(RELEASE, "built-in.tgz") },
};

for (const [rules, policy] of Object.entries(RULES)) {
  describe(`side doors, under ${rules}`, () => {
    const w = useWorld({ settings: () => ({ roles, policy }) });

    /** A new user with this platform role, and a client with their Personal key. */
    async function holderOf(user_role, fields) {
      const user_id = await w.user({ user_role, ...fields });
      return { user_id, ...w.with(await w.key({ user_id })) };
    }

    it("a new team's member permissions need what changing them needs", async () => {
      const founder = await holderOf("founder");
      for (const team_member_permissions of [["/key/generate"], []]) {
        const team = { organization_id: w.A, team_member_permissions };
        await w.refused(() => founder.post("/team/new", team), 403);
        await ok(w.as("oa").post("/team/new", team));
      }
      await ok(founder.post("/team/new", { organization_id: w.A, team_alias: "plain" }));
    });

    it("nobody joins a team or an organization whose budget they could not spend", async () => {
      const everywhere = await holderOf("recruiter");
      const inA = await holderOf("internal_user");
      await w.post("/organization/member_add", {
        organization_id: w.A,
        member: { user_id: inA.user_id, role: "recruiter" },
      });
      for (const [caller, path, group, role] of [
        [everywhere, "/team/member_add", { team_id: w.A1 }, "user"],
        [everywhere, "/team/member_add", { team_id: w.A1 }, "observer"],
        [everywhere, "/organization/member_add", { organization_id: w.A }, "internal_user"],
        [inA, "/team/member_add", { team_id: w.A1 }, "user"],
      ]) {
        const add = (user_id) => caller.post(path, { ...group, member: { user_id, role } });
        await w.refused(() => add(caller.user_id), 403, "self_promotion");
        await ok(add(await w.user()));
      }
      await w.refused(() => inA.post("/key/generate", { user_id: inA.user_id, team_id: w.A1 }), 403);
    });

    it("nobody swaps their role for one with rights on their own things", async () => {
      const { user_id, post } = await holderOf("registrar");
      await w.refused(() => post("/user/update", { user_id, user_role: "internal_user" }), 403, "self_promotion");
    });

    it("admins still join, step down and leave", async () => {
      const admin = await w.user();
      const organization_id = await w.organization({ admins: [admin] });
      const [team_id, client] = [await w.team({ organization_id }), w.with(await w.key({ user_id: admin }))];
      await ok(client.post("/team/member_add", { team_id, member: { user_id: admin, role: "admin" } }));
      await ok(client.patch("/organization/member_update", { organization_id, user_id: admin, role: "internal_user" }));
      await ok(client.post("/team/member_update", { team_id, user_id: admin, role: "user" }));
      await ok(w.as("pa").post("/team/member_add", { team_id, member: { user_id: w.pa } }));
      await ok(w.as("pa").post("/team/member_delete", { team_id, user_id: w.pa }));
    });

    it("demoting, blocking, unblocking or deleting a user needs what giving their roles needs", async () => {
      const registrar = await holderOf("registrar");
      const blockedAdmin = await w.user({ user_role: "proxy_admin", blocked: true });
      for (const [path, request] of [
        ["/user/update", { user_id: w.pa, user_role: "internal_user" }],
        ["/user/update", { user_id: w.pv, user_role: "internal_user" }],
        ["/user/update", { user_id: w.oa, blocked: true }],
        ["/user/update", { user_id: blockedAdmin, blocked: false }],
        ["/user/delete", { user_ids: [w.u2, w.ta] }],
      ]) {
        await w.refused(() => registrar.post(path, request), 403, "role_exceeds_remover");
      }
      const user_id = await w.user({ teams: [w.A1] });
      await w.key({ user_id, team_id: w.A1 });
      await ok(registrar.post("/user/update", { user_id, user_role: "internal_user_viewer", blocked: true }));
      await ok(registrar.post("/user/delete", { user_ids: [user_id] }));
      await ok(w.as("pa").post("/user/delete", { user_ids: [blockedAdmin] }));
    });

    it("so does demoting or removing a member", async () => {
      const [recruiter, auditor] = [await holderOf("recruiter"), await w.user()];
      await w.post("/team/member_add", { team_id: w.A1, member: { user_id: auditor, role: "auditor" } });
      for (const [caller, route, request] of [
        [recruiter, "POST /team/member_update", { team_id: w.A1, user_id: w.ta, role: "user" }],
        [recruiter, "POST /team/member_delete", { team_id: w.A1, user_id: w.ta }],
        [
          recruiter,
          "PATCH /organization/member_update",
          { organization_id: w.A, user_id: w.oa, role: "internal_user" },
        ],
        [recruiter, "DELETE /organization/member_delete", { organization_id: w.A, user_id: w.oa }],
        [recruiter, "DELETE /organization/member_delete", { organization_id: w.A, user_id: w.ta }],
        [w.as("ta"), "POST /team/member_delete", { team_id: w.A1, user_id: auditor }],
      ]) {
        await w.refused(() => send(caller, route, request), 403, "role_exceeds_remover");
      }
      await ok(recruiter.post("/team/member_delete", { team_id: w.A1, user_id: w.u2 }));
      await ok(w.as("oa").post("/team/member_delete", { team_id: w.A1, user_id: auditor }));
    });

    it("the right to delete an organization or a team suffices for all that is in it", async () => {
      const closer = await holderOf("closer");
      const [admin, member] = [await w.user(), await w.user()];
      const organization_id = await w.organization({ admins: [admin] });
      const teams = [];
      for (const admins of [[admin], [member]]) teams.push(await w.team({ organization_id, admins }));
      const keys = [await w.key({ team_id: teams[0] }), await w.key({ user_id: member, organization_id })];

      await ok(closer.post("/team/delete", { team_ids: [teams[1]] }));
      expect(await Promise.all(keys.map(w.works))).to.deep.equal([true, false]);
      await ok(closer.delete("/organization/delete", { organization_ids: [organization_id] }));
      expect(await w.works(keys[0])).to.equal(false);
    });
  });
}

describe("a house rule on version 1 of the rules", () => {
  const w = useWorld({ settings: () => ({ policy: { bundle: join(RELEASE, "house.tgz") } }) });

  it("keeps a team from going with its organization", async () => {
    await w.team({ metadata: { stage: "production" } });
    await w.refused(
      () => w.master.delete("/organization/delete", { organization_ids: [w.A] }),
      403,
      "house_production",
    );
    await ok(w.master.delete("/organization/delete", { organization_ids: [w.B] }));
  });
});
