import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { ROOT } from "../support/cli.js";
import { startGateway } from "../support/gateway.js";
import { buildWorld, hashOf, ok } from "../support/world.js";
import { expectError } from "./rig.js";

const ROLES = {
  finance: ["spend:read"],
  clerk: ["key:read", "organization:update", "team:move", "team:read", "user:delete"],
  proxy_admin_viewer: ["team:delete"],
};
const M1 = { action: "model:invoke", resource: { type: "model", id: "m1" } };

describe("asking the gateway about its policy", () => {
  let gateway, world;
  const team = (name) => ({ type: "team", id: world[name] });
  const explain = (client, question) => ok(client.post("/policy/explain", question));
  const issue = async (fields) => (await ok(world.master.post("/key/generate", fields))).key;

  before(async () => {
    const model_list = [{ model_name: "m1", litellm_params: { model: "openai/m1", mock_response: "Hello" } }];
    gateway = await startGateway({ config: { model_list, regogate: { roles: ROLES } } });
    world = await buildWorld(gateway);
  });
  after(() => gateway.stop());

  it("tells any caller the live revision and the roles, custom ones included", async () => {
    const { revision, actions, roles } = await ok(world.as("u1").get("/policy/info"));
    expect(revision).to.equal((await ok(gateway.as().get("/health/readiness"))).policy.revision);
    expect(actions).to.include("team:create");
    expect(roles.organization.roles.finance.actions).to.eql(["spend:read"]);
    expect((await gateway.as().get("/policy/info")).status).to.equal(401);
  });

  it("shows a role with the actions that its holder gets, and no others", async () => {
    const { roles } = await ok(world.as("u1").get("/policy/info"));
    expect(roles.platform.roles.clerk.actions).to.eql(ROLES.clerk);
    expect(roles.organization.roles.clerk.actions).to.eql(["key:read", "organization:update", "team:read"]);
    expect(roles.team.roles.clerk.actions).to.eql(["key:read", "team:read"]);
    const { proxy_admin_viewer } = await ok(world.as("u1").get("/user/available_roles"));
    expect(proxy_admin_viewer.description).to.include("team:read").and.not.include("team:delete");

    const member = { user_id: "clerk@example.com", role: "clerk" };
    await ok(world.master.post("/team/member_add", { team_id: world.A2, member }));
    const clerk = gateway.as(await issue({ user_id: member.user_id }));
    expectError(await clerk.post("/user/delete", { user_ids: [world.u3] }), 403, "not_granted");
    const checks = ROLES.clerk.map((action) => ({ action, resource: team("A2") }));
    const { results } = await ok(clerk.post("/policy/check", { checks }));
    expect(ROLES.clerk.filter((_, index) => results[index].allow)).to.eql(roles.team.roles.clerk.actions);
    const { allow } = await explain(world.master, { action: "user:delete", resource: team("A2") });
    expect(allow).to.equal(true);
  });

  it("names the roles that grant a request, and none for a refusal", async () => {
    const question = { action: "team:update", resource: team("A1") };
    const grantedBy = async (client, more) => (await explain(client, { ...question, ...more })).granted_by;
    expect(await grantedBy(world.master)).to.eql([{ role: "proxy_admin", scope: "platform", id: null }]);
    expect(await grantedBy(world.as("oa"))).to.eql([{ role: "org_admin", scope: "organization", id: world.A }]);
    expect(await grantedBy(world.as("oa"), { user_id: world.ta })).to.eql([
      { role: "admin", scope: "team", id: world.A1 },
    ]);
    expect(await grantedBy(world.as("u1"))).to.eql([]);
  });

  it("leaves out a role that is held where the caller can't read", async () => {
    const user_id = "both@example.com";
    for (const team_id of [world.A1, world.B1]) {
      await ok(world.master.post("/team/member_add", { team_id, member: { user_id, role: "admin" } }));
    }
    const question = { user_id, action: "user:read", resource: { type: "user", id: user_id } };
    const places = async (client) => (await explain(client, question)).granted_by.map(({ id }) => id);
    expect(await places(world.master)).to.have.members([null, world.A, world.A1, world.B, world.B1]);
    expect(await places(world.as("oa"))).to.have.members([null, world.A, world.A1]);
  });

  it("explains for a key, by its secret or its hash, as its own request would end", async () => {
    const key = await issue({ user_id: world.oa, team_id: world.A2 });
    const ask = (named, action) => explain(world.as("oa"), { key: named, action, resource: team("A2") });
    for (const named of [key, hashOf(key)]) {
      expect((await ask(named, "team:update")).granted_by).to.eql([
        { role: "org_admin", scope: "organization", id: world.A },
      ]);
      expect((await ask(named, "team:delete")).reasons.map(({ code }) => code)).to.eql(["key_scope"]);
    }
    await ok(world.master.post("/key/block", { key }));
    expect((await ask(key, "team:update")).reasons.map(({ code }) => code)).to.eql(["key_blocked"]);

    const service = await issue({ team_id: world.A1, allowed_routes: ["/v1/chat/completions", "/policy"] });
    for (const client of [world.as("ta"), gateway.as(service)]) {
      const { granted_by } = await explain(client, { ...M1, key: service });
      expect(granted_by).to.eql([{ role: "service", scope: "key", id: hashOf(service) }]);
    }
    const { reasons } = await explain(world.as("ta"), { ...M1, key: service, route: "/v1/embeddings" });
    expect(reasons.map(({ code }) => code)).to.eql(["route_not_allowed"]);
  });

  it("tells nothing of a key that the caller can't read, or whose owner they can't", async () => {
    const ask = (client, key, more) => client.post("/policy/explain", { ...M1, key, ...more });
    for (const key of [world.keys.b1, "sk-unknown"]) expectError(await ask(world.as("oa"), key), 403, "not_granted");
    const member = { user_id: "keys@example.com", role: "clerk" };
    await ok(world.master.post("/team/member_add", { team_id: world.A1, member }));
    const clerk = gateway.as(await issue({ user_id: member.user_id }));
    const key = await issue({ user_id: world.u1, team_id: world.A1 });
    await ok(clerk.get("/key/info", { key }));
    expectError(await ask(clerk, key), 403, "not_granted");
    expectError(await ask(world.master, key, { user_id: world.u1 }), 422, "user_id");
  });

  it("answers as before under the first release's rules, which can't say who may", async () => {
    const bundle = join(ROOT, "test/release/fixtures/4dcfe2c/built-in.tgz");
    const older = await startGateway({ database: gateway.databaseUrl, config: { regogate: { policy: { bundle } } } });
    const directory = await openDirectory(gateway.databaseUrl);
    const pdp = await createPdp({ directory, bundle });
    try {
      const question = { action: "team:update", resource: team("A1") };
      const answer = await explain(older.as(world.keys.oa), question);
      expect(answer).to.have.all.keys("allow", "reasons", "revision").and.include({ allow: true });
      const decision = await pdp.decide({ principal: { type: "user", id: world.oa }, ...question, explain: true });
      expect(decision).to.include({ allow: true }).and.not.have.property("granted_by");
      const refused = await older.as(world.keys.oa).post("/policy/who", question);
      expectError(refused, 403, "rules_outdated");
      expect(refused.body.error.message).to.include("--upgrade");
    } finally {
      await Promise.all([pdp.close(), directory.close(), older.stop()]);
    }
  });

  it("gives the reasons that the request itself would get", async () => {
    const explained = await ok(world.as("u1").post("/policy/explain", { action: "team:delete", resource: team("A1") }));
    const refused = await world.as("u1").post("/team/delete", { team_ids: [world.A1] });
    expect(explained).to.deep.include({ allow: false, reasons: refused.body.error.reasons });
  });

  it("names a resource that the action is not asked on", async () => {
    const { body } = await world.as("oa").post("/policy/explain", { action: "model:invoke", resource: team("A1") });
    expect(body.error).to.include({ code: "422", param: "resource.type" });
  });

  it("explains for a user whom the caller administers", async () => {
    const ask = (user_id, action, resource) => world.as("oa").post("/policy/explain", { user_id, action, resource });
    expect((await ok(ask(world.ta, "team:update", team("A1")))).allow).to.equal(true);
    expect((await ok(ask(world.u1, "team:update", team("A1")))).allow).to.equal(false);
    await ok(world.master.post("/user/update", { user_id: world.u2, models: ["m2"] }));
    const { reasons } = await ok(ask(world.u2, "model:invoke", { type: "model", id: "m1" }));
    expect(reasons.map(({ code }) => code)).to.eql(["model_not_allowed"]);
  });

  it("tells nothing of other users, or of what a member may do in another organization", async () => {
    await ok(world.master.post("/team/member_add", { team_id: world.B1, member: { user_id: world.u3 } }));
    for (const [who, user_id, name] of [
      ["u1", world.u2, "A1"],
      ["oa", world.b1, "A1"],
      ["oa", world.u3, "B1"],
    ]) {
      const { status } = await world
        .as(who)
        .post("/policy/explain", { user_id, action: "team:read", resource: team(name) });
      expect(status).to.equal(403);
    }
  });

  it("checks several things at once, and names a misspelt action", async () => {
    const checks = ["A1", "B1"].map((name) => ({ action: "team:update", resource: team(name) }));
    expect((await ok(world.as("oa").post("/policy/check", { checks }))).results).to.eql([
      { allow: true },
      { allow: false },
    ]);
    const { body } = await world.as("oa").post("/policy/check", { checks: [{ ...checks[0], action: "team:updat" }] });
    expect(body.error).to.include({ code: "422", param: "checks[0].action" });
    expect(body.error.message).to.include('"team:update"');
  });
});
