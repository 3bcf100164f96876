import { Ajv } from "ajv";
import { expect } from "chai";
import { connectTo, forEachDatabase } from "../support/databases.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { startIssuer } from "../support/identity.js";
import { hashOf, MARKER, ok } from "../support/world.js";
import { ROUTES } from "./declarations.js";
import { CONFIG, expectError, openWorld } from "./rig.js";

const MASTER = "default_user_id";
const { output } = ROUTES.find(({ name }) => name === "GET /policy/review");
const ajv = new Ajv({ allowUnionTypes: true });

describe("the access review", () => {
  forEachDatabase((database) => {
    let w, issuer, config;
    async function review(query, client = w.master) {
      const body = await ok(client.get("/policy/review", query));
      expect(ajv.validate(output, body), ajv.errorsText()).to.equal(true);
      return body.data;
    }
    const holder = async (user, ...asked) => (await review(...asked)).find(({ user_id }) => user_id === user);
    const roleOf = async (user, place, client) => (await holder(user, {}, client)).roles.find(({ id }) => id === place);
    const tokensIn = (data) => data.flatMap(({ keys }) => keys.map(({ token }) => token));
    const keyIn = (data, secret) => data.flatMap(({ keys }) => keys).find(({ token }) => token === hashOf(secret));

    before(async () => {
      issuer = await startIssuer();
      const mappings = [{ claim: "groups", value: "auditors", role: "proxy_admin_viewer" }];
      config = { ...CONFIG, regogate: { roles: { keyring: ["key:read"] }, oidc: { ...issuer.settings, mappings } } };
      w = await openWorld(await startGateway({ database, config }));
    });
    after(() => Promise.all([w?.close(), w?.gateway.stop(), issuer?.close()]));

    it("has everyone's roles and keys, and the keys that have no owner", async () => {
      const services = [await w.key({ team_id: w.A1 }, w.keys.oa), await w.key({})];
      const data = await review();
      expect(tokensIn(data)).to.have.members([...Object.values(w.keys), ...services].map(hashOf));
      const { roles, keys } = data.find(({ user_id }) => user_id === w.ta);
      expect(roles.map(({ role, scope, id, alias, given_by }) => [role, scope, id, alias, given_by])).to.eql([
        ["internal_user", "platform", null, null, MASTER],
        ["internal_user", "organization", w.A, w.A, MASTER],
        ["admin", "team", w.A1, w.A1, MASTER],
      ]);
      const { created_at } = await w.keyInfo(w.keys.ta);
      expect(keys).to.have.length(1);
      expect(keys[0]).to.include({ key_kind: "personal", given_by: MASTER, given_at: created_at, last_used_at: null });
      expect(keyIn(data, services[0])).to.include({ key_kind: "service", user_id: null, given_by: w.oa });
      expect(JSON.stringify(data)).not.to.include(services[0]);
    });

    it("names who last changed a role, not who last changed its row", async () => {
      const user_id = await w.user();
      const inTeam = { team_id: w.A1, user_id };
      const add = (by) => ok(w.as(by).post("/team/member_add", { team_id: w.A1, member: { user_id } }));
      await add("ta");
      expect(await roleOf(user_id, w.A1)).to.include({ role: "user", given_by: w.ta });
      await ok(w.as("oa").post("/team/member_update", { ...inTeam, role: "admin" }));
      const [{ updated_at }] = (await w.get("/audit")).audit_logs;
      await ok(w.as("pa").post("/team/member_update", { ...inTeam, max_budget_in_team: 5 }));
      expect(await roleOf(user_id, w.A1)).to.include({ role: "admin", given_by: w.oa, given_at: updated_at });
      await w.post("/team/member_delete", inTeam);
      await add("pa");
      expect(await roleOf(user_id, w.A1)).to.include({ role: "user", given_by: w.pa });

      await ok(w.as("pa").post("/user/update", { user_id, user_role: "internal_user_viewer" }));
      await w.post("/user/update", { user_id, user_alias: "Renamed", metadata: { role: "proxy_admin" } });
      expect(await roleOf(user_id, null)).to.include({ role: "internal_user_viewer", given_by: w.pa });
      await ok(w.gateway.as(issuer.token({ sub: user_id, groups: ["auditors"] })).get("/auth/session"));
      expect(await roleOf(user_id, null)).to.include({ role: "proxy_admin_viewer", given_by: issuer.settings.issuer });
    });

    it("tells when a key last made a call or another request, through a rotation and a restart", async () => {
      const [calling, reading, refused] = [await w.key({}), await w.key({}), await w.key({})];
      const other = await startGateway({ database: w.gateway.databaseUrl, config });
      const start = Date.now();
      await ok(other.as(reading).get("/key/info"));
      expectError(await other.as(refused).post("/team/new", {}), 403);
      const atOnce = keyIn(await review({}, other.as(MASTER_KEY)), reading).last_used_at;
      await other.stop();
      await ok(w.chat(calling));
      const [{ startTime }] = await w.get("/spend/logs", { api_key: hashOf(calling) });
      const { key: rotated } = await w.post("/key/regenerate", { key: calling });

      const data = await review();
      expect(Date.parse(atOnce)).to.be.within(start, Date.now());
      expect([reading, rotated, refused].map((key) => keyIn(data, key).last_used_at)).to.eql([atOnce, startTime, null]);
      const sql = connectTo(w.gateway.databaseUrl);
      await sql("calls")
        .delete()
        .finally(() => sql.destroy());
      expect(keyIn(await review(), rotated).last_used_at).to.equal(`${startTime.slice(0, 10)}T00:00:00.000Z`);
    });

    it("shows only what its reader may read", async () => {
      await w.post("/team/member_add", { team_id: w.B1, member: { user_id: w.u2 } });
      await w.key({ user_id: w.u2, team_id: w.B1 });
      const seen = await review({}, w.as("oa"));
      expect(JSON.stringify(seen)).not.to.include(MARKER);
      const givers = async (by) => (await holder(w.u2, {}, w.as(by))).roles.map(({ id, given_by }) => [id, given_by]);
      expect(await givers("oa")).to.eql([
        [null, null],
        [w.A, MASTER],
        [w.A1, MASTER],
      ]);
      expect(await givers("ta")).to.eql([
        [null, null],
        [w.A, null],
        [w.A1, null],
      ]);
      expect((await review({}, w.as("u1"))).map(({ user_id }) => user_id)).to.eql([w.u1]);

      const team_id = await w.team({ organization_id: w.B });
      await ok(w.as("ob").post("/team/member_add", { team_id, member: { user_id: w.u2 } }));
      await w.post("/team/update", { team_id, organization_id: w.A });
      expect(
        [await roleOf(w.u2, team_id), await roleOf(w.u2, team_id, w.as("oa"))].map(({ given_by }) => given_by),
      ).to.eql([w.ob, null]);
    });

    it("keeps a key whose owner its reader may not read", async () => {
      const reader = w.with(await w.key({ user_id: await w.user({ user_role: "keyring" }) }));
      const data = await review({}, reader);
      expect(tokensIn(data)).to.have.members(tokensIn(await review()));
      expect(data.find(({ user_id }) => user_id === w.b1)).to.deep.include({ user_email: null, roles: [] });
    });

    it("is narrowed to an organization or a team", async () => {
      const keys = [await w.key({ user_id: w.u3, team_id: w.A2 }), await w.key({ team_id: w.A2 })];
      await w.post("/team/member_add", { team_id: w.A1, member: { user_id: w.u3 } });
      const team = await review({ team_id: w.A2 });
      expect(team.map(({ user_id, roles }) => [user_id, roles.map(({ id }) => id)])).to.eql([
        [w.u3, [null, w.A, w.A2]],
        [null, []],
      ]);
      expect(tokensIn(team)).to.eql(keys.map(hashOf));
      const organization = await review({ organization_id: w.B });
      expect(organization.map(({ user_id }) => user_id)).to.have.members([w.ob, w.b1, w.u2]);
      expect(JSON.stringify(organization)).not.to.include(`"${w.A}"`);
      expectError(await w.as("oa").get("/policy/review", { team_id: w.B1 }), 403, "not_granted");
      expectError(await w.master.get("/policy/review", { team_id: w.B1, organization_id: w.A }), 422, "team_id");
    });

    it("has a line of CSV for each role and key, in which no name is a formula", async () => {
      const user_id = await w.user({ user_alias: '=SUM(1,"2")' });
      const team_id = await w.team({ organization_id: null, team_alias: "@all", admins: [user_id] });
      const key = await w.key({ user_id, team_id, key_alias: "+1" });
      const { headers, text } = await w.master.get("/policy/review", { team_id, format: "csv" });
      expect(headers["content-disposition"]).to.include("access-review.csv");
      const { roles, keys } = await holder(user_id, { team_id });
      const person = `"${user_id}","${user_id}","'=SUM(1,""2"")",false`;
      expect(text.split("\r\n")).to.eql([
        "user_id,user_email,user_alias,user_blocked,type,role,scope,organization_id,team_id,alias," +
          "token,key_name,key_kind,key_blocked,expires,given_by,given_by_name,given_at,last_used_at,role_status," +
          "trusted_to_name_users,issuer,required_claims",
        `${person},"role","internal_user","platform",,,,,,,,,"${MASTER}","Master key","${roles[0].given_at}",,"active",,,`,
        `${person},"role","admin","team",,"${team_id}","'@all",,,,,,"${MASTER}","Master key","${roles[1].given_at}",,"active",,,`,
        `${person},"key",,,,"${team_id}","'+1","${hashOf(key)}","${keys[0].key_name}","team",false,,"${MASTER}","Master key","${keys[0].given_at}",,,,,`,
        "",
      ]);
    });
  });
});
