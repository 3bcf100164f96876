import { once } from "node:events";
import { request } from "node:http";
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";
import { checked, send } from "./declarations.js";
import { forEachWorld } from "./rig.js";

describe("concurrent writes, over two gateways on one database", () => {
  forEachWorld((w) => {
    let second;
    before(async () => (second = await startGateway({ database: w.gateway.databaseUrl })));
    after(() => second?.stop());

    /** Each request is a route, its input, and a key if not the master key. */
    async function atOnce(requests) {
      const via = (index, key = MASTER_KEY) => checked([w.gateway, second][index % 2].as(key));
      return Promise.all(requests.map(([route, input, key], index) => send(via(index, key), route, input)));
    }
    const statuses = (answers) => answers.map(({ status }) => status).sort();
    const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

    it("lose no update to another field, or to another entry of an organization's metadata", async () => {
      const organization_id = await w.organization();
      const limits = { max_budget: 1, soft_budget: 2, rpm_limit: 3, tpm_limit: 4, budget_duration: "1d" };
      const metadata = Object.fromEntries(times(15, (index) => [`entry${index}`, index]));
      const singly = (fields) => Object.entries(fields).map(([name, value]) => ({ [name]: value }));
      const changes = [...singly(limits), ...singly(metadata).map((entry) => ({ metadata: entry }))];
      const answers = await atOnce(
        changes.map((change) => ["PATCH /organization/update", { organization_id, ...change }]),
      );
      expect(statuses(answers)).to.deep.equal(times(20, () => 200));
      const stored = await w.organizationInfo(organization_id);
      expect(stored.litellm_budget_table).to.include(limits);
      expect(stored.metadata).to.deep.equal(metadata);

      const { audit_logs } = await w.get("/audit", { object_id: organization_id, sort_order: "asc", page_size: 100 });
      expect(audit_logs).to.have.length(21);
      const befores = audit_logs.slice(1).map(({ before_value }) => before_value);
      expect(befores).to.deep.equal(audit_logs.slice(0, -1).map(({ updated_values }) => updated_values));
    });

    it("make one of whatever must be unique", async () => {
      const [email, id, member] = [w.email(), w.name(), { user_id: await w.user() }];
      const spellings = [
        { user_email: email },
        { user_id: email.toUpperCase() },
        { user_email: ` ${email.toUpperCase()}` },
      ];
      for (const requests of [
        times(6, (index) => ["POST /user/new", spellings[index % 3]]),
        times(6, () => ["POST /team/new", { team_id: id }]),
        times(6, () => ["POST /key/generate", { user_id: w.u1, key_alias: id }]),
        times(6, () => ["POST /team/member_add", { team_id: w.A1, member }]),
      ]) {
        expect(statuses(await atOnce(requests))).to.deep.equal([200, 409, 409, 409, 409, 409]);
      }
      expect((await w.get("/user/list", { user_email: email })).total).to.equal(1);
    });

    it("add one new person to several teams as one user", async () => {
      const [user_email, teams] = [w.email(), [w.A1, w.A2, w.B1]];
      const answers = await atOnce(
        teams.map((team_id) => ["POST /team/member_add", { team_id, member: { user_email } }]),
      );
      expect(statuses(answers)).to.deep.equal([200, 200, 200]);
      const { users } = await w.get("/user/list", { user_email });
      expect(users).to.have.length(1);
      expect(users[0].teams).to.have.members(teams);
      expect(users[0].organization_memberships).to.have.length(2);
    });

    it("leave no key to a member who is removed meanwhile", async () => {
      for (let round = 0; round < 4; round++) {
        const user_id = await w.user({ teams: [w.A1] });
        const issue = ["POST /key/generate", {}, await w.key({ user_id, team_id: w.A1 })];
        const removal = ["POST /team/member_delete", { team_id: w.A1, user_id }];
        const answers = await atOnce(times(6, (index) => (index === round ? removal : issue)));
        expect([200, 401]).to.include.members([...new Set(statuses(answers))]);
        expect((await w.get("/key/list", { user_id })).keys).to.deep.equal([]);
      }
    });

    it("let only one of two admins demote the other", async () => {
      const admins = [await w.user({ teams: [w.A2] }), await w.user({ teams: [w.A2] })];
      const keys = [await w.key({ user_id: admins[0] }), await w.key({ user_id: admins[1] })];
      for (let round = 0; round < 6; round++) {
        const team_id = await w.team({ admins });
        const demote = (by) => [
          "POST /team/member_update",
          { team_id, user_id: admins[1 - by], role: "user" },
          keys[by],
        ];
        expect(statuses(await atOnce(times(2, demote)))).to.deep.equal([200, 403]);
      }
    });

    it("store nothing for a caller who is revoked while their body is on its way", async () => {
      const [key, team_id] = [await w.key({ user_id: w.oa }), w.name()];
      const headers = { authorization: `Bearer ${key}`, expect: "100-continue" };
      const slow = request(`${w.gateway.url}/team/new`, { method: "POST", headers });
      const answered = once(slow, "response");
      await once(slow, "continue");
      await ok(second.as(MASTER_KEY).post("/key/block", { key }));
      slow.end(JSON.stringify({ team_id, organization_id: w.A }));
      const [answer] = await answered;
      expect(answer.resume().statusCode).to.equal(401);
      expect((await w.master.get("/team/info", { team_id })).status).to.equal(404);
    });
  });
});
