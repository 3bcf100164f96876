import { expect } from "chai";
import { ROUTES, send } from "../admin/declarations.js";
import { expectError, forEachWorld } from "../admin/rig.js";
import { MASTER_KEY } from "../support/gateway.js";
import { until } from "../support/until.js";
import { exchange } from "../support/wire.js";
import { hashOf, ok } from "../support/world.js";

describe("keys", () => {
  forEachWorld((w) => {
    const generate = (issuer, fields) => w.with(issuer).post("/key/generate", fields);
    const placeOf = async (key) => {
      const { key_kind, user_id, team_id, organization_id } = await w.keyInfo(key);
      return [key_kind, user_id, team_id, organization_id];
    };

    describe("as credentials", () => {
      it("every route needs one, before it looks at the request", async () => {
        for (const { name } of ROUTES) {
          for (const secret of [undefined, "sk-nobody-has-this-key"]) {
            expectError(await send(w.with(secret), name, { unknown: 1 }), 401);
          }
        }
      });

      it("are told of their revocation whatever they send, and then no body of theirs is waited for", async () => {
        for (const body of [{}, { unknown: 1 }, "{"]) {
          const key = await w.key({ user_id: w.u1 });
          await ok(w.with(key).get("/key/info"));
          await w.post("/key/block", { key });
          expectError(await generate(key, body), 401, "key_blocked");
          const head = `POST /key/generate HTTP/1.0\r\nauthorization: Bearer ${key}\r\ncontent-length: 9\r\n\r\n`;
          expect(await exchange(w.gateway.url, head)).to.match(/^HTTP\/1\.1 401 /);
        }
      });

      it("are accepted in each of four headers, where a wrong one is refused", async () => {
        const forms = [
          ...["x-api-key", "api-key", "x-litellm-api-key"].map((name) => (key) => ({ [name]: key })),
          (key) => ({ authorization: `Bearer ${key}` }),
          (key) => ({ authorization: `bearer ${key}` }),
          (key) => ({ "x-litellm-api-key": `Bearer ${key}`, authorization: `Bearer ${MASTER_KEY}` }),
        ];
        for (const form of forms) {
          expect((await ok(w.with().get("/user/info", {}, form(w.keys.u1)))).user_id).to.equal(w.u1);
          await ok(w.with().get("/v1/models", {}, form(w.keys.u1)));
          expectError(await w.with().get("/user/info", {}, form("sk-wrong")), 401);
        }
      });

      it("are shown once, and their hash names them but never authenticates", async () => {
        const key = await w.key({ user_id: w.u1 });
        expect(await w.keyInfo(hashOf(key))).to.include({ token: hashOf(key), user_id: w.u1 });
        expect(JSON.stringify([await w.state(), await w.get("/audit"), w.gateway.output])).not.to.include(key);
        for (const hash of [hashOf(key), hashOf(MASTER_KEY)]) {
          expectError(await w.with(hash).get("/user/info"), 401);
          expectError(await w.chat(hash), 401);
        }
      });

      it("can't be given the secret of another key, or of the master key", async () => {
        await w.refused(() => generate(w.keys.u1, { key: w.keys.pa }), 409, "key");
        const key = await w.key({ user_id: w.u1 });
        await w.refused(() => w.as("u1").post("/key/regenerate", { key, new_key: w.keys.pa }), 409, "new_key");
        await w.refused(() => generate(w.keys.u1, { key: MASTER_KEY }), 422, "key");
      });

      it("stop while they, their team or their owner are blocked", async () => {
        const [user_id, team_id] = [await w.user(), await w.team()];
        const key = await w.key({ user_id, team_id });
        for (const [path, target, reason] of [
          ["/key/update", { key }, "key_blocked"],
          ["/team/update", { team_id }, "team_blocked"],
          ["/user/update", { user_id }, "user_blocked"],
        ]) {
          await w.post(path, { ...target, blocked: true });
          expectError(await w.with(key).get("/key/info"), 401, reason);
          expectError(await w.chat(key), 401, reason);
          await w.post(path, { ...target, blocked: false });
          await ok(w.chat(key));
        }
      });

      it("stop when they expire", async () => {
        const key = await w.key({ user_id: w.u1, duration: "1s" });
        await until(async () => !(await w.works(key)), "the key to expire");
        expectError(await w.with(key).get("/key/info"), 401, "key_expired");
        expectError(await w.chat(key), 401, "key_expired");
      });
    });

    describe("of each kind", () => {
      let boss;
      before(async () => {
        boss = await w.user({ user_role: "proxy_admin", organizations: [w.A, w.B], teams: [w.A1] });
      });
      const rights = async (key) => {
        const client = w.with(key);
        const tries = {
          platform: () => client.post("/organization/new", { organization_alias: w.name() }),
          B: () => client.get("/organization/info", { organization_id: w.B }),
          "A's budget": () => client.patch("/organization/update", { organization_id: w.A, max_budget: w.number() }),
          A2: () => client.post("/team/update", { team_id: w.A2, team_alias: w.name() }),
          "A1's budget": () => client.post("/team/update", { team_id: w.A1, max_budget: w.number() }),
          A1: () => client.post("/team/update", { team_id: w.A1, team_alias: w.name() }),
          itself: () => client.get("/key/info"),
        };
        const held = [];
        for (const [name, request] of Object.entries(tries)) if ((await request()).status === 200) held.push(name);
        return held;
      };

      it("a Personal key has all its owner's rights", async () => {
        expect(await rights(await w.key({ user_id: boss }))).to.have.length(7);
      });

      it("an Organization key has them in that organization, and at most an org_admin's", async () => {
        const key = await w.key({ user_id: boss }, w.keys.oa);
        expect(await placeOf(key)).to.deep.equal(["organization", boss, null, w.A]);
        expect(await rights(key)).to.deep.equal(["A2", "A1's budget", "A1", "itself"]);
        expect(await rights(await w.key({ user_id: w.u1 }, w.keys.oa))).to.deep.equal(["itself"]);
      });

      it("a Team key has them in that team, and at most a team admin's", async () => {
        const key = await w.key({ user_id: boss, team_id: w.A1 }, w.keys.ta);
        expect(await placeOf(key)).to.deep.equal(["team", boss, w.A1, w.A]);
        expect(await rights(key)).to.deep.equal(["A1", "itself"]);
        expect(await rights(await w.key({ user_id: w.u1, team_id: w.A1 }))).to.deep.equal(["itself"]);
      });

      it("a service key reads itself and its spend, and calls models", async () => {
        for (const key of [await w.key({}), await w.key({ team_id: w.A1 })]) {
          expect(await rights(key)).to.deep.equal(["itself"]);
          await ok(w.chat(key));
          expect((await ok(w.with(key).get("/key/info"))).info.spend).to.equal(0.01);
          expect((await ok(w.with(key).get("/key/list"))).keys).to.deep.equal([hashOf(key)]);
          await w.refused(() => generate(key, {}), 403);
          await w.refused(() => w.with(key).post("/key/update", { key, key_alias: "mine" }), 403);
        }
      });

      it("a key reads its owner only as far as its kind reaches", async () => {
        const key = await w.key({ user_id: boss, team_id: w.A1 });
        const { user_info, keys } = await ok(w.with(key).get("/user/info"));
        expect(user_info.organization_memberships.map((one) => one.organization_id)).to.deep.equal([w.A]);
        expect(new Set(keys.map(({ team_id }) => team_id))).to.deep.equal(new Set([w.A1]));
      });

      it("a key gains and loses rights with its owner", async () => {
        const user_id = await w.user({ teams: [w.A1] });
        const key = await w.key({ user_id, team_id: w.A1 });
        await w.post("/team/member_update", { team_id: w.A1, user_id, role: "admin" });
        expect(await rights(key)).to.deep.equal(["A1", "itself"]);
        await w.post("/team/member_update", { team_id: w.A1, user_id, role: "user" });
        expect(await rights(key)).to.deep.equal(["itself"]);
      });
    });

    describe("and their owners", () => {
      it("belong to the caller, unless that is the master key or administers the team from outside", async () => {
        const issued = async (issuer, fields) => placeOf(await w.key(fields, issuer));
        expect(await issued(w.keys.u1, {})).to.deep.equal(["personal", w.u1, null, w.A]);
        expect(await issued(w.keys.ta, { team_id: w.A1 })).to.deep.equal(["team", w.ta, w.A1, w.A]);
        expect(await issued(MASTER_KEY, {})).to.deep.equal(["service", null, null, null]);
        for (const issuer of [MASTER_KEY, w.keys.pa, w.keys.oa]) {
          expect(await issued(issuer, { team_id: w.A1 })).to.deep.equal(["service", null, w.A1, w.A]);
        }
      });

      it("naming an owner creates them and adds them to the team, for a caller who may", async () => {
        const [stranger, outsider] = [w.email(), await w.user()];
        for (const user_id of [stranger, outsider]) {
          await w.refused(() => generate(w.keys.u1, { user_id, team_id: w.A1 }), 403);
          await w.key({ user_id, team_id: w.A1 }, w.keys.ta);
          expect(await w.userInfo(user_id)).to.deep.include({ user_role: "internal_user", teams: [w.A1] });
        }
        await w.refused(() => generate(w.keys.oa, { user_id: w.b1, team_id: w.A1 }), 403);
      });

      it("a member issues no key for someone else, or in a team of others", async () => {
        for (const fields of [
          { user_id: w.u2 },
          { user_id: w.u2, team_id: w.A1 },
          { user_id: w.oa.toUpperCase() },
          { team_id: w.A2 },
          { team_id: w.B1 },
          { user_id: w.u1, team_id: w.B1 },
          { organization_id: w.B },
        ]) {
          await w.refused(() => generate(w.keys.u1, fields), 403);
        }
      });

      it("an admin issues no key that reaches beyond their own scope", async () => {
        await w.refused(() => generate(w.keys.ta, { user_id: w.u1 }), 403);
        for (const user_id of [w.pa, w.b1, w.loner]) await w.refused(() => generate(w.keys.oa, { user_id }), 403);
      });

      it("owner and payer never change, whoever asks and through whichever route", async () => {
        const key = await w.key({ user_id: w.u1, team_id: w.A1 });
        for (const move of [{ user_id: w.u2 }, { team_id: w.B1 }, { team_id: w.A2 }, { organization_id: w.B }]) {
          await w.refused(() => w.as("u1").post("/key/update", { key, ...move }), 422, Object.keys(move)[0]);
          await w.refused(() => w.master.post("/key/regenerate", { key, ...move }), 422, Object.keys(move)[0]);
        }
        await ok(w.as("u1").post("/key/update", { key, user_id: null, team_id: null, organization_id: "" }));
        expect(await placeOf(key)).to.deep.equal(["team", w.u1, w.A1, w.A]);
      });

      it("an alias is unique for its owner, or for its team when there is no owner", async () => {
        const key_alias = w.name();
        for (const holder of [
          { user_id: w.u1, team_id: w.A1 },
          { user_id: w.u2 },
          { team_id: w.A1 },
          { team_id: w.A2 },
        ]) {
          await w.key({ ...holder, key_alias });
          await w.refused(() => generate(MASTER_KEY, { ...holder, key_alias }), 409, "key_alias");
        }
        await w.refused(() => w.as("u1").post("/key/update", { key: w.keys.u1, key_alias }), 409, "key_alias");
        await ok(w.as("u1").post("/key/delete", { key_aliases: [key_alias] }));
        expect((await w.get("/key/list", { key_alias })).total_count).to.equal(3);
      });
    });
  });
});
