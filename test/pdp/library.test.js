import { execFileSync } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { connectPdp, createPdp } from "regogate/pdp";
import { ROOT } from "../support/cli.js";
import { startGateway } from "../support/gateway.js";
import { until } from "../support/until.js";
import { rejection, serve } from "./support/servers.js";
import { codesOf, key, MODELS, organization, PLATFORM, RULES, sharedWorld, team, user } from "./support/world.js";

describe("regogate/pdp", () => {
  let world, directory;
  before(async () => ({ directory } = world = await sharedWorld()));

  it("loads neither Express nor a database driver", () => {
    const script = `await import("regogate/pdp"); await import("regogate/express");
      const { createRequire } = await import("node:module");
      console.log(Object.keys(createRequire(process.cwd() + "/").cache).join("\\n"));`;
    const loaded = execFileSync(process.execPath, ["--input-type=module", "-e", script], {
      cwd: ROOT,
      encoding: "utf8",
    });
    expect(loaded).to.include("opa-wasm");
    expect(loaded).to.not.match(/node_modules\/(express|knex|pg|better-sqlite3)\//);
  });

  it("has types that need no other package", () => {
    const files = new Set(["dist/pdp/index.d.ts", "dist/pdp/express/index.d.ts"].map((file) => join(ROOT, file)));
    for (const file of files) {
      const text = readFileSync(file, "utf8");
      expect(text, file).to.not.match(/\b(Buffer|NodeJS)\b|<reference/);
      for (const [, name] of text.matchAll(/(?:from |import\()"([^"]+)"/g)) {
        expect(name, file).to.match(/^\./);
        files.add(join(file, "..", name.replace(/\.js$/, ".d.ts")));
      }
    }
    expect(files.size).to.be.above(5);
  });

  it("exports these names and no others", async () => {
    const names = async (entry) => Object.keys(await import(`regogate/${entry}`));
    expect(await Promise.all(["pdp", "db", "express"].map(names))).to.deep.equal([
      ["RegogateError", "connectPdp", "createPdp"],
      ["openDirectory"],
      ["authorize"],
    ]);
  });

  it("names the option at fault", async () => {
    for (const [param, options] of [
      ["directory", {}],
      ["directory", { directory: Promise.resolve(directory) }],
      ["bundel", { directory, bundel: "rules.tgz" }],
      ["roles", { directory, roles: { finance: "spend:read" } }],
      ["signature", { directory, bundle: "rules.tgz", signature: { key: "k", algorithm: "none" } }],
      ["signature", { directory, signature: { key: "k" } }],
      ["shadow", { directory, shadow: "next.tgz" }],
      ["pollMs", { directory, pollMs: 0 }],
      ...["", 7, {}, { url: "logs" }, { file: "a", token: "t" }, { url: "http://127.0.0.1", tokn: "t" }].map(
        (decisionLog) => ["decisionLog", { directory, decisionLog }],
      ),
    ]) {
      expect(await rejection(createPdp(options))).to.include({ type: "invalid_request_error", param });
    }
    expect(() => connectPdp({ url: "127.0.0.1:8181" }))
      .to.throw()
      .with.property("param", "url");
  });

  it("takes objects that inherit methods, and still validates the fields that they inherit", async () => {
    const inheriting = (fields) => Object.assign(Object.create({ describe() {} }), fields);
    const pdp = await createPdp(inheriting({ directory, roles: inheriting({ finance: ["spend:read"] }) }));
    const request = { principal: { type: "master" }, action: "team:create", resource: PLATFORM };
    expect(await pdp.decide({ ...request, context: inheriting({}) })).to.include({ allow: true });
    const context = Object.create({ address: "nowhere" });
    expect(await rejection(pdp.decide({ ...request, context }))).to.include({ param: "context.address" });
  });

  it("refuses a role with a misspelt action, and suggests the nearest", async () => {
    const start = async (options) => (await rejection(createPdp({ directory, ...options }))).message;
    expect(await start({ roles: { finance: ["team:read", "spend:raed"] } })).to.match(/finance.*"spend:read"/);
    expect(await start({ actions: ["report:export"], roles: { finance: ["reports:export"] } })).to.include(
      '"report:export"',
    );
    expect(await start({ actions: ["export"] })).to.include("actions.0");
    expect(await start({ actions: ["team:read"] })).to.include("actions.0");
    expect(await start({ roles: { "two words": [] } })).to.include("roles.two words");
  });

  it("knows the master key that a gateway made, unless it is told of another", async () => {
    const gateway = await startGateway({ env: { REGOGATE_MASTER_KEY: undefined } });
    const made = gateway.madeMasterKey;
    const own = await openDirectory(gateway.databaseUrl);
    expect(await (await createPdp({ directory: own })).identify(made)).to.deep.equal({ type: "master" });
    expect(await (await createPdp({ directory: own, masterKey: "sk-another" })).identify(made)).to.equal(undefined);
    await Promise.all([own.close(), gateway.stop()]);
  });

  it("answers key:create as /key/generate does", async () => {
    const pdp = await createPdp({ directory, models: MODELS, ...RULES });
    const named = [
      ...["ada", "ben", "bo"].map(user),
      ...["engineering", "support", "accounts"].map(team),
      ...["marketing", "sales"].map(organization),
    ];
    const verdicts = new Set();
    for (const [holder, secret] of Object.entries(world.keys)) {
      for (const resource of [PLATFORM, ...named]) {
        const decision = await pdp.decide({ principal: key(secret), action: "key:create", resource });
        const fields = resource.id ? { [`${resource.type}_id`]: resource.id } : {};
        const explained = await world.gateway.as(secret).post("/policy/explain", { action: "key:create", resource });
        expect(explained.body.allow).to.equal(decision.allow);
        const { status, body } = await world.gateway.as(secret).post("/key/generate", fields);
        expect(decision.allow, `${holder} on ${resource.id}`).to.equal(status === 200);
        if (status === 200) await world.admin("/key/delete", { keys: [body.key] });
        verdicts.add(decision.allow);
      }
    }
    expect(verdicts).to.have.all.keys(true, false);
  });

  it("stops identifying a key when it expires, with no write in between", async () => {
    const pdp = await createPdp({ directory, models: MODELS, ...RULES });
    const secret = await world.issue({ duration: "1s" });
    await until(async () => (await pdp.identify(secret)) === undefined, "the key to expire");
    const decision = await pdp.decide({ principal: key(secret), action: "key:read", resource: key(secret) });
    expect(codesOf(decision)).to.deep.equal(["key_expired"]);
  });

  it("identifies a rotated key's old secret only during its grace period", async () => {
    const pdp = await createPdp({ directory });
    const [lasting, brief] = [await world.issue({}), await world.issue({})];
    await world.admin("/key/regenerate", { key: lasting, grace_period: "1h" });
    await world.admin("/key/regenerate", { key: brief, grace_period: "1s" });
    expect(await pdp.identify(lasting)).to.include(key(lasting));
    await until(async () => (await pdp.identify(brief)) === undefined, "the grace period to end");
    const decision = await pdp.decide({ principal: { type: "master" }, action: "key:read", resource: key(brief) });
    expect(codesOf(decision)).to.deep.equal(["not_found"]);
  });

  it("can leave a user's own models out of their team keys", async () => {
    await world.admin("/user/new", { user_id: user("uma").id, models: ["m2"] });
    await world.admin("/team/new", { team_id: "lab" });
    const principal = key(await world.issue({ user_id: user("uma").id, team_id: "lab" }));
    const refusal = async (options) => {
      const pdp = await createPdp({ directory, ...options });
      return codesOf(await pdp.decide({ principal, action: "model:invoke", resource: { type: "model", id: "m1" } }));
    };
    expect(await refusal({})).to.deep.equal(["model_not_allowed"]);
    expect(await refusal({ userLimitsBindTeamKeys: false })).to.deep.equal([]);
  });

  it("ends a long page early with a cursor, and loses nothing", async () => {
    const names = Array.from({ length: 2050 }, (_, index) => `model-${String(index).padStart(4, "0")}`);
    const cheap = [names[5], names[2040]];
    const models = { names: () => names, describe: (name) => ({ groups: cheap.includes(name) ? ["cheap"] : [] }) };
    const pdp = await createPdp({ directory, models });
    const search = { principal: user("ben"), action: "model:invoke", type: "model" };
    const first = await pdp.searchResources({ ...search, limit: 10 });
    const second = await pdp.searchResources({ ...search, cursor: first.next });
    const pages = [first, second, await pdp.searchResources(search)].map(({ results }) => results.map(({ id }) => id));
    expect([pages, second.next]).to.deep.equal([[[cheap[0]], [cheap[1]], cheap], undefined]);
  });

  it("refuses to search models that it was not told of", async () => {
    const search = { principal: user("ben"), action: "model:invoke", type: "model" };
    expect((await rejection((await createPdp({ directory })).searchResources(search))).param).to.equal("type");
  });

  it("is unavailable, and allows nothing, without its database", async () => {
    const own = await openDirectory(world.databaseUrl);
    const pdp = await createPdp({ directory: own });
    const request = { principal: user("ada"), action: "team:read", resource: team("support") };
    expect((await pdp.decide(request)).allow).to.equal(true);
    await own.close();
    expect((await rejection(pdp.decide(request))).type).to.equal("unavailable");
    expect((await rejection(pdp.identify(world.keys.ada))).type).to.equal("unavailable");
  });

  it("takes a sidecar that is slow, refuses it or talks nonsense for unavailable", async () => {
    const request = { principal: user("ada"), action: "audit:read", resource: PLATFORM };
    for (const [status, text] of [[200, "<html>"], [200, '{"decision": true}'], [401, '""'], [500, '""'], []]) {
      const server = await serve((_, response) => status && response.writeHead(status).end(text));
      const pdp = connectPdp({ url: server.url, timeoutMs: status ? 30_000 : 30 });
      for (const call of [() => pdp.decide(request), () => pdp.searchActions(request), () => pdp.identify("sk-x")]) {
        expect((await rejection(call())).type, text).to.equal("unavailable");
      }
      await Promise.all([pdp.close(), server.close()]);
    }
  });
});
