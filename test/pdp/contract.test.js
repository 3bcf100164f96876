// One suite for both ways to get a `Pdp`.
import { expect } from "chai";
import { connectPdp, createPdp, RegogateError } from "regogate/pdp";
import { describeOnPostgres } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { rejection } from "./support/servers.js";
import { startSidecar } from "./support/sidecar.js";
import {
  codesOf,
  CONFIG,
  createWorld,
  hashOf,
  key,
  MODELS,
  organization,
  PLATFORM,
  RULES,
  sharedWorld,
  team,
  user,
} from "./support/world.js";

const TOKEN = "a-token-for-the-sidecar";
const [ada, ben, fay, bo] = ["ada", "ben", "fay", "bo"].map(user);
const [marketing, sales] = ["marketing", "sales"].map(organization);
const [engineering, support, accounts] = ["engineering", "support", "accounts"].map(team);
const model = (id) => ({ type: "model", id });

async function embedded({ directory }) {
  return { pdp: await createPdp({ directory, models: MODELS, masterKey: MASTER_KEY, ...RULES }) };
}

async function remote({ databaseUrl }) {
  const env = { DATABASE_URL: databaseUrl, REGOGATE_MASTER_KEY: MASTER_KEY, REGOGATE_PDP_TOKEN: TOKEN };
  const sidecar = await startSidecar({ config: CONFIG, env });
  return { pdp: connectPdp({ url: sidecar.url, token: TOKEN }), sidecar };
}

describe("createPdp", () => contract(embedded, sharedWorld));
describe("connectPdp", () => contract(remote, sharedWorld));
describeOnPostgres("createPdp on PostgreSQL", (database) => {
  let world;
  contract(embedded, async () => (world = await createWorld({ database })));
  after(() => world?.close());
});

function contract(open, makeWorld) {
  let world, pdp, sidecar;
  const decide = (principal, action, resource) => pdp.decide({ principal, action, resource });
  const refusal = async (...tuple) => codesOf(await decide(...tuple));
  const unique = (name) => `${name}-${open.name}`;

  before(async () => {
    world = await makeWorld();
    ({ pdp, sidecar } = await open(world));
  });
  after(() => sidecar?.stop());

  it("gives a verdict, its reasons, the revision and an id", async () => {
    const [allowed, refused] = [await decide(ada, "team:create", marketing), await decide(ada, "team:create", sales)];
    const { revision, ...status } = await pdp.status();
    expect(status).to.deep.equal({ ready: true, problem: null });
    expect(allowed).to.deep.equal({ allow: true, reasons: [], revision, id: allowed.id });
    expect([refused.allow, codesOf(refused), refused.revision]).to.deep.equal([false, ["not_granted"], revision]);
    expect(allowed.id).to.be.a("string").and.not.equal(refused.id);
  });

  it("names the roles that grant a request, when asked to explain", async () => {
    const requests = [marketing, sales].map((resource) => ({ principal: ada, action: "team:create", resource }));
    const decisions = await pdp.decideAll(requests.map((request) => ({ ...request, explain: true })));
    const granted_by = [{ role: "org_admin", scope: "organization", id: "marketing" }];
    expect(decisions.map((decision) => decision.granted_by)).to.deep.equal([granted_by, []]);
    expect(await pdp.decide({ ...requests[0], explain: true })).to.deep.include({ allow: true, granted_by });
    expect(await pdp.decide({ ...requests[0], explain: false })).to.not.have.property("granted_by");
  });

  it("searches with every payer that a user has, and names one that is not the default", async () => {
    const [person, narrow, wide] = [user(unique("two")), unique("narrow"), unique("wide")];
    const members_with_roles = [{ user_id: person.id, role: "user" }];
    const [action, resource] = ["model:invoke", model("m2")];
    const searches = async () => [
      (await pdp.searchPrincipals({ type: "user", action, resource })).results.filter(({ id }) => id === person.id),
      (await pdp.searchResources({ principal: person, action, type: "model" })).results,
      (await pdp.searchActions({ principal: person, resource })).results,
    ];
    await world.admin("/team/new", { team_id: narrow, models: ["cheap"], members_with_roles });
    expect(await searches()).to.deep.equal([[], [model("fast"), model("m1")], []]);
    await world.admin("/team/new", { team_id: wide, members_with_roles });
    const payer = { team_id: wide, organization_id: null, api_key: null };
    expect(await searches()).to.deep.equal([
      [{ ...person, payer }],
      [model("fast"), model("m1"), { ...resource, payer }],
      [action],
    ]);
  });

  it("takes each resource's place from the database", async () => {
    expect(await refusal(ada, "team:delete", engineering)).to.deep.equal([]);
    expect(await refusal(ada, "team:delete", { ...accounts, organization_id: "marketing" })).to.deep.equal([
      "not_granted",
    ]);
    expect(await refusal(ada, "key:delete", key(world.keys.ben))).to.deep.equal([]);
    expect(await refusal(bo, "key:read", key(world.keys.ben))).to.deep.equal(["not_granted"]);
    expect(await refusal({ type: "user", id: " ADA@example.com" }, "user:read", ben)).to.deep.equal([]);
    expect(await refusal({ type: "master" }, "organization:create", PLATFORM)).to.deep.equal([]);
  });

  it("refuses what it does not know", async () => {
    expect(await refusal(user("nobody"), "team:read", engineering)).to.deep.equal(["unknown_principal"]);
    expect(await refusal({ type: "key", id: "no hash" }, "team:read", engineering)).to.deep.equal([
      "unknown_principal",
    ]);
    expect(await refusal(ada, "team:read", team("no\0team"))).to.deep.equal(["not_granted"]);
    expect(await refusal({ type: "master" }, "team:read", team("gone"))).to.deep.equal(["not_found"]);
    const misspelt = await decide({ type: "master" }, "team:craete", marketing);
    expect([misspelt.allow, codesOf(misspelt)]).to.deep.equal([false, ["unknown_action"]]);
    expect(misspelt.reasons[0].message).to.include("team:create");
  });

  it("asks a built-in action only on its kind of thing, or on what holds that", async () => {
    const master = { type: "master" };
    expect(await refusal(ada, "key:read", engineering)).to.deep.equal([]);
    expect(await refusal(ada, "team:delete", model("m1"))).to.deep.equal(["wrong_resource_type"]);
    expect(await refusal(master, "organization:delete", engineering)).to.deep.equal(["wrong_resource_type"]);
    expect(await refusal(master, "budget:manage", marketing)).to.deep.equal(["wrong_resource_type"]);
    const { results } = await pdp.searchActions({ principal: ada, resource: model("m1") });
    expect(results).to.deep.equal(["model:invoke", "report:export"]);
  });

  it("grants the host's actions through custom and built-in roles", async () => {
    const requests = [
      [fay, engineering],
      [ada, marketing],
      [fay, accounts],
      [ben, engineering],
    ].map(([principal, resource]) => ({ principal, action: "report:export", resource }));
    expect((await pdp.decideAll(requests)).map(({ allow }) => allow)).to.deep.equal([true, true, false, false]);
  });

  it("answers model:invoke as the gateway does, for aliases and access groups too", async () => {
    for (const [name, allow] of [
      ["m1", true],
      ["fast", true],
      ["m2", false],
    ]) {
      const call = { model: name, messages: [{ role: "user", content: "Hi" }] };
      const { status } = await world.gateway.as(world.keys.ben).post("/v1/chat/completions", call);
      const decision = await decide(key(world.keys.ben), "model:invoke", model(name));
      expect([status, decision.allow], name).to.deep.equal([allow ? 200 : 403, allow]);
    }
  });

  it("decides a batch of any length in order", async () => {
    const requests = Array.from({ length: 250 }, (_, index) => ({
      principal: index % 3 === 0 ? ada : bo,
      action: "team:read",
      resource: engineering,
    }));
    const verdicts = (await pdp.decideAll(requests)).map(({ allow }) => allow);
    expect(verdicts).to.deep.equal(requests.map(({ principal }) => principal === ada));
    expect(await pdp.decideAll([])).to.deep.equal([]);
  });

  it("identifies a key by its secret alone", async () => {
    const payer = { team_id: "engineering", organization_id: "marketing" };
    expect(await pdp.identify(world.keys.ben)).to.deep.equal({ ...key(world.keys.ben), user_id: ben.id, ...payer });
    expect(await pdp.identify(world.keys.service)).to.include({ user_id: null, team_id: "support" });
    expect(await pdp.identify(MASTER_KEY)).to.deep.equal({ type: "master" });
    for (const other of [hashOf(world.keys.ben), hashOf(MASTER_KEY), "sk-unknown", "", undefined]) {
      expect(await pdp.identify(other)).to.equal(undefined);
    }
  });

  it("follows a revocation from the next call", async () => {
    const [group, person] = [team(unique("temps")), user(unique("tem"))];
    await world.admin("/team/new", { team_id: group.id });
    const secret = await world.issue({ user_id: person.id, team_id: group.id });
    const standing = async () => [(await pdp.identify(secret))?.id, await refusal(key(secret), "team:read", group)];
    for (const [path, fields, code] of [
      ["/key/block", { key: secret }, "key_blocked"],
      ["/key/unblock", { key: secret }],
      ["/team/block", { team_id: group.id }, "team_blocked"],
      ["/team/unblock", { team_id: group.id }],
      ["/team/member_delete", { team_id: group.id, user_id: person.id }, "unknown_principal"],
    ]) {
      await standing();
      await world.admin(path, fields);
      expect(await standing(), path).to.deep.equal(code ? [undefined, [code]] : [hashOf(secret), []]);
    }
  });

  it("finds principals, resources and actions", async () => {
    const found = async (search) => (await search).results;
    const exporters = pdp.searchPrincipals({ type: "user", action: "report:export", resource: engineering });
    expect(await found(exporters)).to.deep.equal([ada, fay]);
    const of = (principal, action, type) => found(pdp.searchResources({ principal, action, type }));
    expect(await of(ada, "team:delete", "team")).to.deep.equal([engineering, support]);
    expect(await of(ben, "model:invoke", "model")).to.deep.equal([model("fast"), model("m1")]);
    expect(await of({ type: "master" }, "audit:read", "platform")).to.deep.equal([{ ...PLATFORM, id: "platform" }]);
    expect(await of(user("nobody"), "team:read", "team")).to.deep.equal([]);
    const actions = await found(pdp.searchActions({ principal: fay, resource: support }));
    expect(actions).to.include.members(["report:export", "spend:read", "team:read"]).and.not.include("team:update");
  });

  it("finds exactly the resources that single decisions allow", async () => {
    for (const type of ["organization", "team", "user", "key"]) {
      const all = (await world.directory.ids({ type, limit: 1000 })).map((id) => ({ type, id }));
      for (const principal of [ada, ben, fay, bo, ...Object.values(world.keys).map(key)]) {
        for (const action of [`${type}:read`, "key:create"]) {
          const decisions = await pdp.decideAll(all.map((resource) => ({ principal, action, resource })));
          const expected = { results: all.filter((_, index) => decisions[index].allow) };
          expect(await pdp.searchResources({ principal, action, type }), `${action} on ${type}`).to.deep.equal(
            expected,
          );
        }
      }
    }
  });

  it("gives the places where an action is held, with the teams of each organization", async () => {
    const { organizations, teams } = await pdp.scopes({ principal: fay, action: "report:export", includeTeams: true });
    expect([organizations, teams]).to.deep.equal([[marketing.id], [engineering.id, support.id]]);
  });

  it("pages a search, and ties each cursor to its search", async () => {
    const search = { principal: ada, action: "user:read", type: "user" };
    const first = await pdp.searchResources({ ...search, limit: 2 });
    expect(first.results).to.deep.equal([ada, ben]);
    expect(await pdp.searchResources({ ...search, cursor: first.next })).to.deep.equal({ results: [fay] });
    expect(await pdp.searchResources({ ...search, limit: 3 })).to.not.have.property("next");
    const error = await rejection(pdp.searchResources({ ...search, principal: bo, cursor: first.next }));
    expect(error.type).to.equal("invalid_request_error");
  });

  it("rejects a bad argument by its name, without repeating it", async () => {
    const good = { principal: ada, action: "team:read", resource: engineering };
    const circular = {};
    circular.self = circular;
    for (const [param, call] of [
      ["The request", pdp.decide()],
      ["principal", pdp.decide({ ...good, principal: undefined })],
      ["principal.type", pdp.decide({ ...good, principal: { type: "robot", id: "1" } })],
      ["principal.id", pdp.decide({ ...good, principal: { type: "key", id: world.keys.ben } })],
      ["action", pdp.decide({ ...good, action: 5 })],
      ["resource.id", pdp.decide({ ...good, resource: { type: "team" } })],
      ["resource.id", pdp.decide({ ...good, resource: team("\ud800") })],
      ["context.address", pdp.decide({ ...good, context: { address: "localhost" } })],
      ["context.time", pdp.decide({ ...good, context: { time: "2000-01-01T00:00:00Z" } })],
      ...[NaN, Infinity, 1n, "\udc00", circular].map((value) => [
        "context.params",
        pdp.decide({ ...good, context: { params: { value } } }),
      ]),
      ["explain", pdp.decide({ ...good, explain: "yes" })],
      ["The requests", pdp.decideAll(good)],
      ["limit", pdp.searchActions({ ...good, limit: 0 })],
      ["type", pdp.searchPrincipals({ ...good, type: "team" })],
      ["The key", pdp.identify({})],
    ].map(([name, promise]) => [name, rejection(promise)])) {
      const error = await call;
      expect(error).to.be.instanceOf(RegogateError).and.include({ type: "invalid_request_error", param });
      expect(error.message).to.not.include(world.keys.ben);
    }
  });

  it("decides nothing once it is closed", async () => {
    await pdp.close();
    await pdp.close();
    expect((await rejection(decide(ada, "team:read", engineering))).type).to.equal("unavailable");
    expect((await pdp.status()).ready).to.equal(false);
  });
}
