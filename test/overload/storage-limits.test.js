import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { buildWorld, ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const CONSOLE = { "x-regogate-console": "1" };
const LIMITS = {
  ...{ keys_per_user: 4, key_data_kb_per_user: 2, service_keys: 2, service_key_data_kb: 1 },
  ...{ teams_per_organization: 4, team_data_kb_per_organization: 1, teams_per_user: 2 },
  ...{ members_per_team: 5, members_per_organization: 8, invitations_per_user: 2, sessions_per_user: 2 },
  ...{ customers_per_day: 2, stored_ids_per_call: 2, wildcards_per_model_list: 2, model_comparisons_per_write: 6 },
};

const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const text = (bytes) => ({ note: "é".repeat(bytes / 2) });
/** The limit that refused, or else the status. */
const verdictOf = ({ status, body }) =>
  status === 403 && body.error.reasons[0].code === "storage_limit"
    ? /regogate\.storage_limits\.(\w+)/.exec(body.error.message)[1]
    : status;

forEachDatabase((database) => {
  describe("storage limits", () => {
    let provider, gateway, world;
    before(async () => {
      provider = await startProvider();
      const config = {
        ...provider.config,
        litellm_settings: { max_end_user_budget: 1 },
        regogate: { storage_limits: LIMITS },
      };
      gateway = await startGateway({ database, config });
      world = await buildWorld(gateway);
    });
    after(() => Promise.all([gateway?.stop(), provider.close()]));

    const post = async (name, path, body) => verdictOf(await world.as(name).post(path, body));
    const atOnce = async (count, send) => (await Promise.all(range(count, send))).sort();

    it("hold for keys that are asked for at once, and leave room again once one is deleted", async () => {
      const answers = await Promise.all(range(8, () => world.as("u1").post("/key/generate", { team_id: world.A1 })));
      expect(answers.map(verdictOf).sort()).to.deep.equal([200, 200, 200, ...range(5, () => "keys_per_user")]);
      expect(answers.find(({ status }) => status === 403).body.error.message).to.include("A user may have 4 keys");
      expect(await post("oa", "/key/generate", { user_id: world.u1, team_id: world.A1 })).to.equal("keys_per_user");

      const { key } = answers.find(({ status }) => status === 200).body;
      const { key: rotated } = await ok(world.as("u1").post("/key/regenerate", { key }));
      await ok(world.as("u1").post("/key/delete", { keys: [rotated] }));
      expect(await atOnce(2, () => post("u1", "/key/generate", {}))).to.deep.equal([200, "keys_per_user"]);
    });

    it("bind no platform admin, nor an owner who is past one, even through deleting all and starting again", async () => {
      const keys = [];
      for (const name of ["pa", "pa", "pa", "pa", "u3"]) {
        keys.push((await ok(world.as(name).post("/key/generate", { user_id: world.u3 }))).key);
      }
      await ok(world.as("u3").post("/key/delete", { keys }));
      keys.length = 0;
      for (let count = 0; count < 5; count++) keys.push((await ok(world.as("u3").post("/key/generate", {}))).key);
    });

    it("bind an owner again whom a platform admin has brought within one", async () => {
      const keys = [];
      for (let count = 0; count < 4; count++)
        keys.push((await ok(world.master.post("/key/generate", { user_id: world.iv }))).key);
      await ok(world.as("pa").post("/key/delete", { keys: keys.slice(-1) }));
      expect(await post("oa", "/key/generate", { user_id: world.iv, team_id: world.A1 })).to.equal("keys_per_user");
    });

    it("count the bytes of a user's keys, whether they are made or updated", async () => {
      const { key } = await ok(world.as("u2").post("/key/generate", { metadata: text(1500) }));
      const aliases = Object.fromEntries(range(20, (n) => [`${n}`.padEnd(40, "a"), "m1"]));
      for (const fields of [{ metadata: text(600) }, { aliases }, { models: Object.keys(aliases) }]) {
        expect(await post("u2", "/key/generate", fields)).to.equal("key_data_kb_per_user");
      }
      expect(await post("u2", "/key/update", { key, metadata: text(2100) })).to.equal("key_data_kb_per_user");
      await ok(world.as("u2").post("/key/update", { key, metadata: text(2000) }));
    });

    it("count a user's keys in each organization apart", async () => {
      await ok(
        world.master.post("/team/member_add", { team_id: world.B1, member: { user_id: world.u1, role: "user" } }),
      );
      await ok(world.as("u1").post("/key/generate", { team_id: world.B1 }));
    });

    it("bound the service keys, teams and members that a tenant's admin makes", async () => {
      const [team_id, organization_id] = [world.A1, world.A];
      const service = (fields) => post("ta", "/key/service-account/generate", { team_id, ...fields });
      expect(await service({ metadata: text(1100) })).to.equal("service_key_data_kb");
      expect(await atOnce(3, () => service({}))).to.deep.equal([200, 200, "service_keys"]);

      const team = (fields) => post("oa", "/team/new", { organization_id, ...fields });
      const members_with_roles = [{ user_id: world.u2, role: "user" }];
      expect(await team({ metadata: text(1100) })).to.equal("team_data_kb_per_organization");
      expect([await team({ members_with_roles }), await team({ members_with_roles })]).to.eql([200, "teams_per_user"]);
      expect([await team({}), await team({})]).to.deep.equal([200, "teams_per_organization"]);

      const member = (n) => ({ user_email: `new-${n}@example.com`, role: "user" });
      expect(await atOnce(2, (n) => post("oa", "/team/member_add", { team_id, member: member(n) }))).to.eql([
        200,
        "members_per_team",
      ]);
      const join = (n) => post("oa", "/team/member_add", { team_id: world.A2, member: member(n + 2) });
      expect(await atOnce(2, join)).to.deep.equal([200, "members_per_organization"]);
    });

    it("bound the wildcards of a list, but not of one that is past the limit", async () => {
      const update = (name, models) => post(name, "/team/update", { team_id: world.B1, models });
      const [within, past] = [
        ["m*", "*a*", "*a*b*c*"],
        ["m*", "*a*b*", "*a*b*c*"],
      ];
      expect([await update("ob", within), await update("ob", past)]).to.eql([200, "wildcards_per_model_list"]);
      expect([await update("pa", past), await update("ob", [...past, "***"])]).to.eql([200, 200]);
      expect(await update("ob", [])).to.equal(200);
    });

    it("bound the names that one write compares with patterns, and tell no stranger of them", async () => {
      const { team_id } = await ok(world.master.post("/team/new", { models: ["x*", "y*", "z*"] }));
      const { user_id, key: own } = await ok(world.master.post("/user/new", { user_role: "internal_user" }));
      await ok(world.master.post("/team/member_add", { team_id, member: { user_id, role: "admin" } }));
      const send = async (key, path, body) => verdictOf(await gateway.as(key).post(path, body));
      const [refused, models] = ["model_comparisons_per_write", ["x1", "x2", "x3"]];
      expect(await send(own, "/key/generate", { team_id, models })).to.equal(refused);
      expect(await send(own, "/key/generate", { team_id, models: ["x".repeat(65)] })).to.equal(refused);
      const { key } = await ok(gateway.as(own).post("/key/generate", { team_id, models: models.slice(1) }));
      expect(await send(own, "/key/update", { key, models })).to.equal(200);
      expect(await post("pa", "/key/generate", { team_id, user_id, models })).to.equal(200);
      expect(await post("b1", "/key/generate", { team_id, models })).to.equal(403);
      expect(await post("b1", "/key/update", { key, models: ["y1", "y2", "y3"] })).to.equal(403);

      const { key: narrow } = await ok(gateway.as(own).post("/key/generate", { models: ["x*", "y*", "z*"] }));
      expect(await send(narrow, "/key/generate", { models })).to.equal(refused);
      expect(await send(narrow, "/key/block", { key })).to.equal(200);
    });

    it("bound one inviter's open invitations to a user", async () => {
      const invite = (name) => post(name, "/invitation/new", { user_id: world.b1, team_id: world.B1 });
      expect(await atOnce(3, () => invite("ob"))).to.deep.equal([200, 200, "invitations_per_user"]);
      expect(await atOnce(3, () => invite("pa"))).to.deep.equal([200, 200, 200]);
    });

    it("end the oldest sessions, but not a platform admin's", async () => {
      async function living(name) {
        const signIn = () => gateway.as().post("/auth/login", { key: world.keys[name] }, CONSOLE);
        const answers =
          name === "pa" ? [await signIn(), await signIn(), await signIn()] : await Promise.all(range(5, signIn));
        const check = ({ headers }) =>
          gateway.as().get("/auth/session", {}, { ...CONSOLE, cookie: headers["set-cookie"].split(";")[0] });
        return (await Promise.all(answers.map(check))).filter(({ status }) => status === 200).length;
      }
      expect([await living("b1"), await living("pa")]).to.deep.equal([2, 3]);
    });

    it("bound the customers that a user's calls enrol in a day, as a dry run tells", async () => {
      const call = (name, n) => post(name, CHAT, chat("m1", { user: `customer-${n}` }));
      const verdicts = await Promise.all(range(4, (n) => call("b1", n)));
      expect(verdicts.toSorted()).to.deep.equal([200, 200, "customers_per_day", "customers_per_day"]);
      expect([await call("b1", verdicts.indexOf(200)), await call("ob", 5)]).to.deep.equal([200, 200]);
      expect(await atOnce(3, (n) => call("pa", n + 6))).to.deep.equal([200, 200, 200]);
      const asked = { key: world.keys.b1, model: "m1", params: { user: "customer-9" } };
      expect(JSON.stringify(await ok(world.master.post("/policy/simulate", asked)))).to.include("customers_per_day");
    });

    it("bound the ids of provider state that one call leaves", async () => {
      for (const [name, statuses] of [
        ["b1", [200, 403]],
        ["pa", [200, 200]],
      ]) {
        provider.next({ body: { id: `resp_${name}`, output: range(2, (n) => ({ id: `msg_${name}${n}` })) } });
        await ok(world.as(name).post("/v1/responses", { model: "m1", input: "Hi" }));
        const use = (n) => post(name, "/v1/responses", { model: "m1", input: [{ id: `msg_${name}${n}` }] });
        expect([await use(0), await use(1)]).to.deep.equal(statuses);
      }
      expect(gateway.output).to.include("regogate.storage_limits.stored_ids_per_call");
    });
  });
});
