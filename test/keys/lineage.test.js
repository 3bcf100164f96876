import { expect } from "chai";
import { expectError, forEachWorld } from "../admin/rig.js";
import { connectTo } from "../support/databases.js";
import { CONSOLE, signIn } from "../support/identity.js";
import { hashOf, ok } from "../support/world.js";

const PASSWORD = "correct horse battery";

describe("the lineage of keys", () => {
  forEachWorld((w) => {
    const working = (keys) => Promise.all(keys.map(w.works));
    const rotate = async (key, by = key, more = {}) =>
      (await ok(w.with(by).post("/key/regenerate", { key, ...more }))).key;
    const block = (key, by = w.master) => by.post("/key/block", { key, cascade: true });
    const adminKey = (fields) => w.key({ user_id: w.ta, team_id: w.A1, ...fields });

    /** The key of a new admin of A1. */
    async function accomplice(issuer) {
      const user_id = w.email();
      await ok(w.with(issuer).post("/team/member_add", { team_id: w.A1, member: { user_id, role: "admin" } }));
      return w.key({ user_id, team_id: w.A1 }, issuer);
    }

    /** A session of a new member of A1, whose invitation the key made and claimed. */
    async function invitee(inviter) {
      const user_id = w.email();
      await ok(w.with(inviter).post("/team/member_add", { team_id: w.A1, member: { user_id } }));
      const { link } = await ok(w.with(inviter).post("/invitation/new", { user_id, team_id: w.A1 }));
      return signIn(w.gateway, { invitation_link: link, password: PASSWORD }, "/onboarding/claim_token");
    }

    it("shows in a key and in the records of what it does, and blocking can take it along", async () => {
      const brief = await adminKey({ duration: "1h" });
      const lasting = await accomplice(brief);
      const service = (await ok(w.with(lasting).post("/key/service-account/generate", { team_id: w.A1 }))).key;

      expect(await w.keyInfo(brief)).to.include({ issued_with: null });
      expect(await w.keyInfo(lasting)).to.include({ issued_with: hashOf(brief), expires: null });
      const { keys } = await w.get("/key/list", { key_hash: service, return_full_object: true });
      expect(keys[0].issued_with).to.equal(hashOf(lasting));
      const [record] = (await w.get("/audit", { object_id: hashOf(service) })).audit_logs;
      expect(record).to.include({ changed_by_api_key: hashOf(lasting), issued_with: hashOf(brief) });
      expect(record.updated_values.issued_with).to.equal(hashOf(lasting));

      await w.post("/key/block", { key: brief });
      expect(await working([brief, lasting, service])).to.deep.equal([false, true, true]);
      await ok(w.chat(service));
      expect((await ok(block(brief))).blocked_keys).to.have.members([lasting, service].map(hashOf));
      expect(await working([lasting, w.keys.ta])).to.deep.equal([false, true]);
      expectError(await w.chat(service), 401, "key_blocked");
    });

    it("leads only downwards", async () => {
      const root = await adminKey();
      const [child, sibling] = [await w.key({}, root), await w.key({}, root)];
      const grandchild = await w.key({}, child);
      const { deleted_keys } = await w.post("/key/delete", { keys: [child], cascade: true });
      expect(deleted_keys).to.deep.equal([child, hashOf(grandchild)]);
      expect(await working([root, sibling, child, grandchild])).to.deep.equal([true, true, false, false]);
    });

    it("survives the rotation and the deletion of any key in it", async () => {
      const first = await adminKey();
      const middle = await accomplice(first);
      const leaf = await rotate(await w.key({}, middle));
      const late = await w.key({}, await rotate(middle));
      await w.post("/key/delete", { keys: [(await w.keyInfo(late)).issued_with] });
      const current = await rotate(first, w.keys.oa);
      expect((await w.keyInfo(leaf)).issued_with).to.equal(hashOf(middle));

      await ok(block(current));
      expect(await working([current, leaf, late])).to.deep.equal([false, false, false]);
    });

    it("is found by a secret that has been rotated away, or whose key is gone", async () => {
      const [stolen, gone] = [await adminKey(), await adminKey()];
      const [rotated, orphan] = [await rotate(stolen), await w.key({}, gone)];
      await w.post("/key/delete", { keys: [gone] });
      expectError(await w.master.post("/key/block", { key: stolen }), 404);
      expect((await ok(block(stolen))).token).to.equal(hashOf(rotated));

      const remove = (by, key) => by.post("/key/delete", { keys: [key], cascade: true });
      const [foreign, missing] = [await remove(w.as("ob"), gone), await remove(w.as("ob"), "sk-none")];
      expect([foreign.status, foreign.body.error.message]).to.deep.equal([403, missing.body.error.message]);
      await ok(remove(w.as("ta"), gone));
      expect(await working([rotated, orphan])).to.deep.equal([false, false]);
      expectError(await remove(w.master, gone), 404);
    });

    it("covers a new user's key, a session's keys, and another key from its rotation on", async () => {
      const root = await w.key({ user_id: w.oa });
      const automatic = (await ok(w.with(root).post("/user/new", { organizations: [w.A] }))).key;
      const ofSession = (await ok((await signIn(w.gateway, { key: root })).post("/key/generate", {}))).key;
      const victim = await adminKey();
      const earlier = await w.key({}, victim);
      const taken = await rotate(victim, root);
      const later = await w.key({}, taken);
      expect((await w.keyInfo(taken)).issued_with).to.equal(null);

      await ok(block(root));
      expect(await working([automatic, ofSession, taken, later, earlier])).to.deep.equal([
        false,
        false,
        false,
        false,
        true,
      ]);
    });

    it("covers a password from the key's invitation, with its sessions and their keys", async () => {
      const root = await adminKey();
      const [browser, bystander] = [await invitee(root), await invitee(w.keys.ta)];
      const { key, issued_with } = await ok(browser.post("/key/generate", {}));
      expect(issued_with).to.equal(null);

      await ok(block(root, w.as("ta")));
      expect(await w.works(key)).to.equal(false);
      expectError(await browser.get("/auth/session"), 401);
      const login = { username: browser.session.user_id, password: PASSWORD };
      expectError(await w.gateway.as().post("/auth/login", login, CONSOLE), 401);
      await ok(bystander.get("/auth/session"));
      const [ended] = (await w.get("/audit", { table_name: "LiteLLM_InvitationLink" })).audit_logs;
      expect([ended.action, ended.before_value.user_id]).to.deep.equal(["deleted", login.username]);
    });

    it("is revoked whole or not at all, and a refusal names no key that the caller can't read", async () => {
      const user_id = await w.user({ teams: [w.A1, w.B1] });
      const root = await w.key({ user_id, organization_id: w.A });
      const [near, far] = [await w.key({ team_id: w.A1 }, root), await w.key({ team_id: w.B1 }, root)];
      for (const request of [
        () => block(root, w.as("oa")),
        () => w.as("oa").post("/key/delete", { keys: [root], cascade: true }),
      ]) {
        const error = JSON.stringify(await w.refused(request, 403, "not_granted"));
        expect(error).to.include("something that you can't read").and.not.include(hashOf(far)).and.not.include(w.B1);
      }
      expect(await working([root, near, far])).to.deep.equal([true, true, true]);

      await w.post("/team/permissions_update", { team_id: w.B1, team_member_permissions: [] });
      expect((await w.refused(() => block(root, w.with(root)), 403, "member_permission")).message).to.include(
        hashOf(far),
      );
      await ok(block(root, w.as("pa")));
      expect(await working([root, near, far])).to.deep.equal([false, false, false]);
    });

    it("misses no key that is issued at the same time", async () => {
      const root = await adminKey();
      const child = await w.key({}, root);
      const issuing = Array.from({ length: 8 }, () => w.with(child).post("/key/generate", {}));
      const [, ...answers] = await Promise.all([ok(block(root)), ...issuing]);
      const issued = answers.flatMap(({ body }) => body.key ?? []);
      expect(await working([child, ...issued])).to.not.include(true);
    });

    it("is recovered from the audit log for what the first release wrote", async () => {
      const sql = connectTo(w.gateway.databaseUrl);
      const forget = async () => {
        await sql("lineage").delete();
        await sql("keys").update({ issued_with: null });
        await sql("passwords").update({ invitation_id: null });
        await sql("directory").update({ lineage_position: 0 });
      };
      const root = await adminKey();
      const middle = await accomplice(root);
      const [plain, leaf] = [await w.key({}, middle), await rotate(await rotate(await w.key({}, middle)))];
      const [taken, browser] = [await rotate(await w.key({ team_id: w.A1 }), middle), await invitee(middle)];
      await w.post("/key/delete", { keys: [middle] });
      const links = () =>
        sql("lineage").whereIn("child", [middle, plain, leaf, taken].map(hashOf)).orderBy(["child", "parent"]);
      const written = await links();

      try {
        await forget();
        expect((await w.keyInfo(plain)).issued_with).to.equal(hashOf(middle));
        await w.user();
        expect(await links()).to.deep.equal(written);
        expect((await w.keyInfo(leaf)).issued_with).to.equal(hashOf(middle));

        await forget();
        await ok(block(root));
        expect(await working([plain, leaf, taken])).to.deep.equal([false, false, false]);
        expectError(await browser.get("/auth/session"), 401);
      } finally {
        await sql.destroy();
      }
    });
  });
});
