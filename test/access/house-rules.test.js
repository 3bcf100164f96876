// What house rules can say of cascades and of a key's issuer, with one bundle for all of it.
import { copyFileSync, readdirSync, readFileSync, renameSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { send } from "../admin/declarations.js";
import { CONFIG, expectError, useWorld } from "../admin/rig.js";
import { buildBundle, POLICIES } from "../pdp/support/bundles.js";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

const HOUSE = `package regogate.custom

deny contains {"code": "protected", "message": $"{input.resource.metadata.protected} must stay."} if {
  input.action in {"team:delete", "key:delete"}
  input.resource.metadata.protected
}

deny contains {"code": "protected", "message": "This member must stay."} if {
  input.context.member.metadata.stays_in == input.resource.id
  not input.context.changes
}

deny contains {"code": "hidden", "message": "Its issuer is blocked."} if {
  input.action == "key:read"
  input.resource.key.issuer.blocked
}

deny contains reason if some reason in data.examples.suspended_issuers.deny`;

function houseBundle(opa) {
  const paths = readdirSync(POLICIES, { recursive: true }).filter((path) =>
    /^(regogate|examples.suspended_issuers).*(?<!_test)\.(rego|yaml)$/.test(path),
  );
  const files = Object.fromEntries(paths.map((path) => [path, readFileSync(join(POLICIES, path), "utf8")]));
  return buildBundle(opa, { files: { ...files, "house.rego": HOUSE }, revision: "house" });
}

describeWith("opa", "house rules", (opa) => {
  const roles = { closer: ["organization:delete"], reaper: ["key:block", "key:delete"] };
  const settings = () => ({ roles, policy: { bundle: houseBundle(opa) } });

  describe("on what goes with a removal", () => {
    const w = useWorld({ settings });
    const protect = { metadata: { protected: "Payroll" } };

    it("keep a team from going with its organization, and name it only to whoever may read it", async () => {
      const organization_id = await w.organization();
      const team_id = await w.team({ organization_id, ...protect });
      const remove = (by) => () => by.delete("/organization/delete", { organization_ids: [organization_id] });
      const closer = w.with(await w.key({ user_id: await w.user({ user_role: "closer" }) }));

      expect((await w.refused(remove(w.master), 403, "protected")).message)
        .to.include(team_id)
        .and.include("Payroll");
      const concealed = JSON.stringify(await w.refused(remove(closer), 403, "protected"));
      expect(concealed).to.not.include(team_id).and.not.include("Payroll");
      await w.post("/team/update", { team_id, metadata: {} });
      await ok(remove(closer)());
    });

    it("keep a key, or a membership, from going with anything", async () => {
      for (const kept of ["key", "membership"]) {
        const organization_id = await w.organization();
        const user_id = await w.user({ metadata: kept === "membership" ? { stays_in: organization_id } : {} });
        const team_id = await w.team({ organization_id, admins: [w.loner], members: [user_id] });
        if (kept === "key") await w.key({ user_id, organization_id, ...protect });
        for (const [by, route, request] of [
          [w.as("loner"), "POST /team/member_delete", { team_id, user_id }],
          [w.master, "DELETE /organization/member_delete", { organization_id, user_id }],
          [w.master, "POST /team/update", { team_id, organization_id: "" }],
          [w.master, "POST /team/delete", { team_ids: [team_id] }],
          [w.master, "POST /user/delete", { user_ids: [user_id] }],
          [w.master, "DELETE /organization/delete", { organization_ids: [organization_id] }],
        ]) {
          await w.refused(() => send(by, route, request), 403, "protected");
        }
      }
    });

    it("keep a key from going with the key that issued it", async () => {
      const root = await w.key({ user_id: w.ta, team_id: w.A1 });
      const [kept, other] = [await w.key(protect, root), await w.key({}, root)];
      await w.refused(() => w.master.post("/key/delete", { keys: [root], cascade: true }), 403, "protected");

      const reaper = w.with(await w.key({ user_id: await w.user({ user_role: "reaper" }) }));
      expect((await ok(reaper.post("/key/block", { key: root, cascade: true }))).blocked_keys).to.deep.equal([]);
      expect([await w.works(kept), await w.works(other)]).to.deep.equal([false, false]);
    });
  });

  describe("on a key's issuer", () => {
    forEachDatabase((database) => {
      const w = useWorld({ database, settings });
      let other;
      before(async () => {
        const config = { ...CONFIG, regogate: { roles, policy: { bundle: "live.tgz", poll_seconds: 0.05 } } };
        const files = { "live.tgz": readFileSync(join(POLICIES, "bundle.tgz")) };
        other = await startGateway({ database: w.gateway.databaseUrl, config, files });
      });
      after(() => other?.stop());
      const callOther = (key) => other.as(key).post("/v1/chat/completions", chat("m1", { max_tokens: 1 }));

      async function serviceKey() {
        const user_id = await w.user({ teams: [{ team_id: w.A1, user_role: "admin" }], max_parallel_requests: 0 });
        const issuer = w.with(await w.key({ user_id, team_id: w.A1 }));
        return { user_id, key: (await ok(issuer.post("/key/service-account/generate", { team_id: w.A1 }))).key };
      }

      it("bind a caller who was cached under rules that didn't look", async () => {
        const { user_id, key } = await serviceKey();
        await ok(callOther(key));
        await w.post("/user/update", { user_id, blocked: true });
        await ok(callOther(key));

        copyFileSync(houseBundle(opa), join(other.cwd, "next.tgz"));
        renameSync(join(other.cwd, "next.tgz"), join(other.cwd, "live.tgz"));
        await until(async () => (await ok(other.as(MASTER_KEY).get("/policy/info"))).revision === "house");
        expectError(await callOther(key), 403, "issuer_suspended");
      });

      it("count from the next request on every instance, and charge the issuer nothing", async () => {
        const { user_id, key } = await serviceKey();
        for (const blocked of [false, true, false]) {
          await w.post("/user/update", { user_id, blocked });
          const answers = [await callOther(key), await w.chat(key), await w.with(key).get("/key/info")];
          expect(answers.map(({ status }) => status)).to.deep.equal(Array(3).fill(blocked ? 403 : 200));
        }
        expect((await w.userInfo(user_id)).spend).to.equal(0);
      });

      it("take no new user for the one who was deleted", async () => {
        const { user_id, key } = await serviceKey();
        await ok(callOther(key));
        await w.post("/user/delete", { user_ids: [user_id] });
        expectError(await callOther(key), 403, "issuer_suspended");
        await w.user({ user_id });
        expectError(await callOther(key), 403, "issuer_suspended");
      });

      it("see it in a list and in the library", async () => {
        const { user_id, key } = await serviceKey();
        const directory = await openDirectory(w.gateway.databaseUrl);
        const pdp = await createPdp({ directory, bundle: houseBundle(opa) });
        const question = { principal: { type: "key", id: hashOf(key) }, action: "model:invoke" };
        const verdicts = async () => [
          (await w.get("/key/list", { key_hash: key })).keys.length === 1,
          (await pdp.decide({ ...question, resource: { type: "model", id: "m1" } })).allow,
        ];
        try {
          expect(await verdicts()).to.deep.equal([true, true]);
          await w.post("/user/update", { user_id, blocked: true });
          expect(await verdicts()).to.deep.equal([false, false]);
        } finally {
          await pdp.close();
          await directory.close();
        }
      });
    });
  });
});
