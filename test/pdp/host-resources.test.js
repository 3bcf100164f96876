// A host's own type under the shipped example rules, asked in each way that there is. The settings are those of the docs.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { text as textOf } from "node:stream/consumers";
import Sqlite from "better-sqlite3";
import { expect } from "chai";
import express from "express";
import { authorize } from "regogate/express";
import { connectPdp, createPdp } from "regogate/pdp";
import { parse } from "yaml";
import { ROOT } from "../support/cli.js";
import { client, MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder, tether } from "../support/scratch.js";
import { ok } from "../support/world.js";
import { buildBundle, POLICIES } from "./support/bundles.js";
import { memoryLog, rejection, serve } from "./support/servers.js";
import { startSidecar } from "./support/sidecar.js";
import { codesOf, CONFIG, createWorld, key, team, user } from "./support/world.js";

const PAGE = readFileSync(join(ROOT, "docs/host-resources.md"), "utf8");
const blocks = (language) =>
  [...PAGE.matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(([, code]) => code);
const DOCUMENTED = parse(blocks("yaml")[0]).regogate;
const ROLES = { ...DOCUMENTED.roles, finance: { own: ["document:read"] }, shredder: { own: ["document:delete"] } };
const SETTINGS = { ...DOCUMENTED, actions: [...DOCUMENTED.actions, "document:delete"], roles: ROLES };
const OPTIONS = { resourceTypes: SETTINGS.resource_types, actions: SETTINGS.actions, roles: ROLES };
const [READ, EDIT] = DOCUMENTED.actions;

const [ada, ben, bo, fay, tim, vic] = ["ada", "ben", "bo", "fay", "tim", "vic"].map(user);
const document = (id, fields, attributes) => ({
  type: "document",
  id,
  ...fields,
  attributes: { locked: false, shared_with: [], ...attributes },
});
const DOCUMENTS = {
  roadmap: document("roadmap", { team_id: "engineering", user_id: ben.id }),
  minutes: document("minutes", { team_id: "engineering", user_id: ben.id }, { locked: true }),
  design: document("design", { team_id: "engineering", organization_id: "marketing", user_id: "gone@example.com" }),
  tickets: document("tickets", { team_id: "support", user_id: fay.id }, { shared_with: [ben.id] }),
  budget: document("budget", { organization_id: "marketing", user_id: fay.id }),
  deals: document("deals", { team_id: "accounts", user_id: ben.id }, { shared_with: [ben.id, vic.id] }),
  diary: document("diary", { user_id: ben.id }),
  forged: document("forged", { team_id: "accounts", organization_id: "marketing" }, { shared_with: [ben.id] }),
  orphan: document("orphan", { team_id: "gone", organization_id: "marketing" }, { shared_with: [ben.id] }),
  stray: document("stray", { organization_id: "gone" }),
};
const ALL = Object.values(DOCUMENTS);
const idsOf = (resources) => resources.map(({ id }) => id).join(" ");

function bundleWithExamples(opa) {
  const read = (path) => readFileSync(join(POLICIES, path), "utf8");
  const builtIn = readdirSync(join(POLICIES, "regogate"), { recursive: true })
    .filter((path) => /(?<!_test)\.(rego|yaml)$/.test(path))
    .map((path) => [`regogate/${path}`, read(`regogate/${path}`)]);
  const examples = Object.entries({ shared_documents: "effects", locked_documents: "custom" }).map(([name, target]) => [
    `${name}.rego`,
    read(`examples/${name}/${name}.rego`).replace(`examples.${name}`, `regogate.${target}`),
  ]);
  const grant = 'grant contains {"role": "admin", "scope": "team", "id": input.context.params.on_call}';
  const files = {
    ...Object.fromEntries([...builtIn, ...examples]),
    "grant.rego": `package regogate.effects\n${grant}`,
  };
  return buildBundle(opa, { files });
}

describeWith("opa", "a host's own resources", (opa) => {
  const pdps = {};
  let world, keys, sidecar, relay, calls, records, expected;

  before(async () => {
    const bundle = bundleWithExamples(opa);
    const config = { ...CONFIG, regogate: { ...SETTINGS, policy: { bundle } } };
    world = await createWorld({ config });
    ({ keys } = world);
    await world.admin("/team/member_add", { team_id: "engineering", member: { user_id: tim.id, role: "admin" } });
    await world.admin("/organization/member_add", {
      organization_id: "marketing",
      member: { user_id: vic.id, role: "internal_user_viewer" },
    });
    await world.admin("/team/member_add", { team_id: "engineering", member: { user_id: vic.id, role: "admin" } });
    for (const [name, { id }] of Object.entries({ bens: ben, tim, vic, bo }))
      keys[name] = await world.issue({ user_id: id });
    keys.calling = await world.issue({ user_id: ben.id, allowed_routes: ["llm_api_routes"] });

    sidecar = await startSidecar({ config, env: { DATABASE_URL: world.databaseUrl } });
    relay = await serve(async (request, response) => {
      calls.push(request.url);
      const { status, text } = await sidecar.post(request.url, await textOf(request));
      response.writeHead(status).end(text);
    });
    pdps.createPdp = await createPdp({
      directory: world.directory,
      bundle,
      ...OPTIONS,
      decisionLog: (record) => records.push(record),
    });
    pdps.connectPdp = connectPdp({ url: relay.url, timeoutMs: 60_000 });

    // Each key, with what it may read and what it may edit.
    expected = [
      [MASTER_KEY, "roadmap minutes design tickets budget deals diary", "roadmap design tickets budget deals diary"],
      [keys.ada, "roadmap minutes design tickets budget", "roadmap design tickets budget"],
      [keys.tim, "roadmap minutes design", "roadmap design"],
      [keys.bens, "roadmap minutes design tickets deals", "roadmap"],
      [keys.ben, "roadmap minutes design", "roadmap"],
      [keys.fay, "tickets budget", ""],
      [keys.vic, "roadmap minutes design deals", ""],
      [keys.bo, "deals", ""],
      [keys.calling, "", ""],
      [keys.service, "", ""],
    ];
  });
  beforeEach(() => ([calls, records] = [[], []]));
  after(async () => {
    await Promise.all([...Object.values(pdps).map((pdp) => pdp.close()), sidecar?.stop(), relay?.close()]);
    await world?.close();
  });

  for (const name of ["createPdp", "connectPdp"]) {
    describe(`through ${name}`, () => {
      let pdp;
      before(() => (pdp = pdps[name]));
      const refusal = async (principal, action, resource) => codesOf(await pdp.decide({ principal, action, resource }));

      it("are reached by roles, own and allow, and filter agrees with single decisions", async () => {
        for (const [secret, ...lists] of expected) {
          const principal = secret === MASTER_KEY ? { type: "master" } : await pdp.identify(secret);
          for (const [index, action] of [READ, EDIT].entries()) {
            const decisions = await pdp.decideAll(ALL.map((resource) => ({ principal, action, resource })));
            const found = [
              ALL.filter((_, at) => decisions[at].allow),
              await pdp.filter({ principal, action, resources: ALL }),
            ];
            expect(found.map(idsOf), `${principal.user_id} ${action}`).to.deep.equal([lists[index], lists[index]]);
          }
        }
      });

      it("are refused with the cause", async () => {
        const { roadmap, minutes, deals, forged, orphan, stray } = DOCUMENTS;
        for (const [principal, action, resource, code] of [
          [ben, EDIT, minutes, "document_locked"],
          [vic, EDIT, roadmap, "read_only"],
          [key(keys.ben), READ, deals, "key_scope"],
          [key(keys.calling), READ, deals, "route_not_allowed"],
          [
            user("nobody"),
            READ,
            { ...deals, attributes: { shared_with: ["nobody@example.com"] } },
            "unknown_principal",
          ],
          [ada, "team:read", roadmap, "wrong_resource_type"],
          [ada, "key:create", roadmap, "wrong_resource_type"],
          ...[forged, orphan, stray].flatMap((one) => [
            [ada, READ, one, "not_granted"],
            [{ type: "master" }, READ, one, "not_found"],
          ]),
        ]) {
          expect(await refusal(principal, action, resource), `${action} ${resource.id}`).to.deep.equal([code]);
        }
      });

      it("take an owner's email in any spelling, and null for what is left out", async () => {
        const resource = { ...DOCUMENTS.roadmap, user_id: " BEN@example.com", organization_id: null };
        expect(await refusal(ben, EDIT, resource)).to.deep.equal([]);
        expect(await refusal(ben, READ, { ...resource, user_id: null, attributes: null })).to.deep.equal([]);
      });

      it("are explained by the role or the rule that grants them", async () => {
        const grantedBy = async (action, resource) =>
          (await pdp.decide({ principal: ben, action, resource, explain: true })).granted_by;
        expect(await grantedBy(EDIT, DOCUMENTS.roadmap)).to.deep.equal([
          { role: "user", scope: "team", id: "engineering" },
        ]);
        expect(await grantedBy(READ, DOCUMENTS.deals)).to.deep.equal([{ role: "allow", scope: "rule", id: null }]);
      });

      it("can be searched for who may and what may be done, and not for themselves", async () => {
        const readers = await pdp.searchPrincipals({ type: "user", action: READ, resource: DOCUMENTS.deals });
        expect(readers.results).to.deep.equal([ben, bo, vic]);
        expect((await pdp.searchActions({ principal: ben, resource: DOCUMENTS.roadmap })).results).to.deep.equal([
          EDIT,
          READ,
        ]);
        const error = await rejection(pdp.searchResources({ principal: ben, action: READ, type: "document" }));
        expect(error.message).to.include("use scopes and filter");
      });

      it("have scopes, with an organization's teams on request", async () => {
        const nowhere = { platform: false, organizations: [], teams: [] };
        const scopes = (principal, action, includeTeams) => pdp.scopes({ principal, action, includeTeams });
        const marketing = { ...nowhere, organizations: ["marketing"] };
        const withTeams = { ...marketing, teams: ["engineering", "support"] };
        const of = ({ id }, all, own) => ({ ...all, own, self: false, user_id: id });
        expect(await scopes(ada, READ)).to.deep.equal(of(ada, marketing, nowhere));
        expect(await scopes(ada, READ, true)).to.deep.equal(of(ada, withTeams, nowhere));
        expect(await scopes(fay, READ, true)).to.deep.equal(of(fay, nowhere, withTeams));
        expect(await scopes(key(keys.ben), EDIT)).to.deep.equal(
          of(ben, nowhere, { ...nowhere, teams: ["engineering"] }),
        );
        expect(await scopes(vic, EDIT)).to.deep.equal(of(vic, nowhere, nowhere));
        expect(await scopes(key(keys.calling), READ)).to.deep.equal(of(ben, nowhere, nowhere));
        expect(await scopes(user("nobody"), READ)).to.deep.equal(of({ id: null }, nowhere, nowhere));
        expect(await scopes({ type: "master" }, READ)).to.include({ platform: true, user_id: null });
      });

      it("count a granted role in scopes and lists, as far as a key carries it", async () => {
        const principal = key((await world.admin("/key/generate", { user_id: fay.id }, keys.ada)).key);
        for (const [on_call, teams, ids] of [
          ["support", ["support"], "tickets"],
          ["accounts", [], ""],
        ]) {
          const question = { principal, action: EDIT, context: { params: { on_call } } };
          expect((await pdp.scopes(question)).teams).to.deep.equal(teams);
          expect(idsOf(await pdp.filter({ ...question, resources: ALL }))).to.equal(ids);
          const { results } = await pdp.searchResources({ ...question, action: "team:read", type: "team" });
          expect(results).to.deep.equal(teams.map(team));
        }
      });

      it("are filtered by the thousand in one request, which gives back the host's own objects", async () => {
        const rows = Array.from({ length: 1100 }, (_, index) => ({ ...ALL[index % ALL.length], size: 1n }));
        const allowed = await pdp.filter({ principal: bo, action: READ, resources: rows });
        expect(allowed).to.have.ordered.members(rows.filter(({ id }) => id === "deals"));
        expect(await pdp.filter({ principal: bo, action: READ, resources: [] })).to.deep.equal([]);
        expect(calls).to.deep.equal(name === "connectPdp" ? ["/regogate/v1/filter"] : []);
      });

      it("are rejected by the name of what is wrong", async () => {
        const good = { principal: ada, action: READ, resource: DOCUMENTS.roadmap, resources: [DOCUMENTS.roadmap] };
        const having = (fields) => ({
          ...good,
          resource: { ...good.resource, ...fields },
          resources: [good.resource, { ...good.resource, ...fields }],
        });
        for (const [start, call] of [
          ["resource.type", () => pdp.decide(having({ type: "docment" }))],
          ["resource.type", () => pdp.decideAll([good, having({ type: "docment" })])],
          ["resource.type", () => pdp.searchActions(having({ type: "docment" }))],
          ["resource.type", () => pdp.decide(having({ type: "spend" }))],
          ["resource.id", () => pdp.decide(having({ id: 7 }))],
          ["resource.team_id", () => pdp.decide(having({ team_id: "" }))],
          ["resource.user_id", () => pdp.decide(having({ user_id: 7 }))],
          ["resource.attributes", () => pdp.decide(having({ attributes: [] }))],
          ["resource.attributes", () => pdp.decide(having({ attributes: { pages: NaN } }))],
          ["resources.1.type", () => pdp.filter(having({ type: "docment" }))],
          ["resources", () => pdp.filter({ ...good, resources: undefined })],
          ["action", () => pdp.filter({ ...good, action: "document:raed" })],
          ["action", () => pdp.scopes({ ...good, action: "document:raed" })],
          ["includeTeams", () => pdp.scopes({ ...good, includeTeams: "yes" })],
        ]) {
          const { type, message } = await rejection(call());
          expect([type, message.split(" ")[0]], message).to.deep.equal(["invalid_request_error", start]);
        }
      });
    });
  }

  it("reach the rules with the directory's facts, and with roles as lists", async () => {
    await pdps.createPdp.decide({
      principal: ben,
      action: READ,
      resource: { ...DOCUMENTS.roadmap, title: "Not sent" },
    });
    const [{ input }] = records;
    expect(input.resource).to.deep.include({ ...DOCUMENTS.roadmap, organization_id: "marketing", is_host_type: true });
    expect([input.resource.team.id, input.resource.user.id, input.resource.title]).to.deep.equal([
      "engineering",
      ben.id,
      undefined,
    ]);
    expect(input.roles).to.deep.include({ user: [READ], finance: [] });
    expect(input.own_actions).to.deep.equal({ user: [EDIT], finance: [READ], shredder: ["document:delete"] });
  });

  it("are described by properties in AuthZEN", async () => {
    const ask = async ({ type, id, ...properties }) =>
      (
        await sidecar.post("/access/v1/evaluation", {
          subject: ben,
          action: { name: EDIT },
          resource: { type, id, properties },
        })
      ).body;
    expect((await ask(DOCUMENTS.roadmap)).decision).to.equal(true);
    expect(codesOf((await ask(DOCUMENTS.minutes)).context)).to.deep.equal(["document_locked"]);
    expect(
      codesOf((await ask({ ...team("accounts"), team_id: "engineering", user_id: ben.id })).context),
    ).to.deep.equal(["not_granted"]);
  });

  it("show their attributes and the context to the rules behind authorize()", async () => {
    const app = express();
    const resource = { ...team("support"), attributes: { kind: "report" } };
    const context = async ({ query }, principal) => ({ params: { page: query.page, by: principal.user_id } });
    app.get("/", authorize(pdps.createPdp, READ, resource, context), (_, response) => response.end());
    const server = await serve(app);
    expect((await client(server.url, keys.ada).get("/", { page: 2 }).finally(server.close)).status).to.equal(200);
    expect(records[0].input.resource.attributes).to.deep.equal(resource.attributes);
    expect(records[0].input.context).to.deep.include({ address: "127.0.0.1", params: { page: "2", by: ada.id } });
  });

  describe("on the gateway", () => {
    const post = (secret, path, body) => world.gateway.as(secret).post(path, body);

    it("get the library's answers from /policy/check", async () => {
      for (const [secret, ...lists] of expected.filter(([one]) => one !== keys.calling)) {
        for (const [index, action] of [READ, EDIT].entries()) {
          const { results } = await ok(
            post(secret, "/policy/check", { checks: ALL.map((resource) => ({ action, resource })) }),
          );
          expect(idsOf(ALL.filter((_, at) => results[at].allow))).to.equal(lists[index]);
        }
      }
    });

    it("are explained, and their readers listed, to whoever reads the place where they lie", async () => {
      const question = { action: READ, resource: DOCUMENTS.tickets };
      const { granted_by } = await ok(post(keys.ada, "/policy/explain", { ...question, user_id: ben.id }));
      expect(granted_by).to.deep.equal([{ role: "allow", scope: "rule", id: null }]);
      const { data } = await ok(post(keys.ada, "/policy/who", question));
      expect(data.map((row) => `${row.user_id} ${row.granted_by[0].role}`)).to.have.members([
        `${ada.id} org_admin`,
        `${ben.id} allow`,
        `${fay.id} finance`,
      ]);
      for (const resource of [DOCUMENTS.deals, DOCUMENTS.orphan, DOCUMENTS.stray]) {
        expect((await post(keys.ada, "/policy/who", { action: READ, resource })).status).to.equal(403);
        expect((await post(keys.ada, "/policy/explain", { action: READ, resource, user_id: ben.id })).status).to.equal(
          403,
        );
      }
    });

    it("are refused by the field at fault", async () => {
      for (const [param, resource] of [
        ["resource.type", { type: "docment", id: "a" }],
        ["resource.id", { type: "document" }],
        ["resource.team_id", { ...team("accounts"), team_id: "engineering" }],
      ]) {
        const { status, body } = await post(keys.ada, "/policy/explain", { action: READ, resource });
        expect([status, body.error.param]).to.deep.equal([422, param]);
      }
    });

    it("have no place in forward auth, whatever the client sends", async () => {
      const ask = (secret) =>
        world.gateway.as(secret).get(`/auth/forward/${READ}/document/roadmap`, { team_id: "engineering" });
      expect([(await ask(MASTER_KEY)).status, (await ask(keys.ada)).status]).to.deep.equal([200, 403]);
    });

    it("are named in /policy/info, with each role's own actions", async () => {
      const { resource_types, roles } = await ok(world.gateway.as(keys.ben).get("/policy/info"));
      expect(resource_types).to.include.members(["team", "document"]);
      expect(roles.team.roles.user.own).to.include.members([EDIT, "model:invoke"]);
      expect(roles.team.roles.shredder).to.deep.equal({ actions: [], own: ["document:delete"], read_only: false });
    });

    it("keep an admin from giving or taking own actions that they lack", async () => {
      const member = { team_id: "support", user_id: "sam@example.com" };
      const adding = (secret, role) =>
        post(secret, "/team/member_add", { team_id: "support", member: { user_id: member.user_id, role } });
      expect(codesOf((await adding(keys.ada, "shredder")).body.error)).to.deep.equal(["role_exceeds_granter"]);
      await ok(adding(MASTER_KEY, "shredder"));
      expect(codesOf((await post(keys.ada, "/team/member_delete", member)).body.error)).to.deep.equal([
        "role_exceeds_remover",
      ]);
      await ok(post(MASTER_KEY, "/team/member_delete", member));
    });
  });

  it("are refused under the rules of version 1, with how to upgrade", async () => {
    const [bundle, log] = [join(ROOT, "test/release/fixtures/4dcfe2c/built-in.tgz"), memoryLog()];
    const pdp = await createPdp({ directory: world.directory, bundle, log, ...OPTIONS });
    const question = { principal: ada, action: READ, resource: DOCUMENTS.roadmap };
    const { reasons } = await pdp.decide(question);
    const errors = [
      await rejection(pdp.filter({ ...question, resources: ALL })),
      await rejection(pdp.searchPrincipals({ ...question, type: "user" })),
    ];
    const onTeam = await pdp.decide({ ...question, resource: team("support") });
    await pdp.close();
    expect([codesOf({ reasons }), onTeam.allow]).to.deep.equal([["rules_outdated"], true]);
    const messages = [...reasons, ...errors].map(({ message }) => message);
    for (const message of messages) expect(message).to.match(/^The resource type document needs version 2.*--upgrade/);
    const warnings = log.records.map(({ msg }) => msg);
    expect(warnings).to.include(messages[0]);
    expect(warnings.join()).to.include('The list "own" of the role user needs version 2');
  });

  it("stop the start when they are declared wrongly, and name the setting", async () => {
    for (const [settings, hint] of [
      [{ resource_types: ["team"] }, 'resource_types[0]: "team" is a built-in type'],
      [{ resource_types: ["a", "spend"] }, "resource_types[1]"],
      [{ resource_types: ["My Document"] }, "lower-case"],
      [{ resource_types: "document" }, "resource_types must be a list"],
      [{ roles: { author: { owns: [] } } }, "Did you mean own?"],
      [{ roles: { author: { own: ["document:edit"] } } }, 'must be listed under "actions"'],
      [{ roles: { author: { own: ["team:update"] } } }, "nobody's own"],
    ]) {
      expect((await rejection(startGateway({ config: { regogate: settings } }))).message).to.include(hint);
      const { resource_types: resourceTypes, roles } = settings;
      const error = await rejection(createPdp({ directory: world.directory, resourceTypes, roles }));
      expect(error.message).to.match(roles ? /^roles/ : /^resourceTypes/);
    }
  });

  describe("in the docs", () => {
    async function running(code, env, use) {
      const args = ["--input-type=module", "-e", code.replace("http://127.0.0.1:8181", sidecar.url)];
      const service = tether(spawn(process.execPath, args, { cwd: ROOT, env, stdio: ["ignore", "pipe", "inherit"] }));
      await use(String(await once(service.stdout, "data")).trim()).finally(() => service.kill());
    }

    it("have the rule that ships", () => {
      const shipped = readFileSync(join(POLICIES, "examples/shared_documents/shared_documents.rego"), "utf8");
      expect(shipped).to.include(blocks("rego")[0].replace("package regogate.effects\n", "").trim());
    });

    it("are guarded in Express", () =>
      running(blocks("js")[0], {}, async (url) => {
        const edit = (secret, id) => client(url, secret).put(`/documents/${id}`);
        expect((await edit(keys.ben, "roadmap")).body).to.deep.equal({ edited_by: ben.id });
        expect(codesOf((await edit(keys.ben, "minutes")).body.error)).to.deep.equal(["document_locked"]);
        const refused = [await edit(keys.fay, "roadmap"), await edit(keys.ben, "gone"), await edit(undefined, "gone")];
        expect(refused.map(({ status }) => status)).to.deep.equal([403, 404, 401]);
      }));

    it("are listed in Hono, by a query that misses none", () => {
      const DOCUMENTS_FILE = join(scratchFolder(), "documents.db");
      const database = new Sqlite(DOCUMENTS_FILE);
      database.exec("CREATE TABLE documents (id, team_id, organization_id, user_id, shared_with)");
      for (const { id, team_id, organization_id, user_id, attributes } of ALL) {
        const row = [id, team_id, organization_id, user_id, JSON.stringify(attributes.shared_with)];
        database.prepare("INSERT INTO documents VALUES (?, ?, ?, ?, ?)").run(row.map((value) => value ?? null));
      }
      database.close();
      return running(blocks("js")[1], { DOCUMENTS_FILE }, async (url) => {
        for (const [secret, readable] of expected.slice(1)) {
          expect((await client(url, secret).get("/documents")).body).to.have.members(
            readable.split(" ").filter(Boolean),
          );
        }
        expect((await client(url).get("/documents")).status).to.equal(401);
      });
    });
  });
});
