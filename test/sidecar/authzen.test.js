// Our transcription of AuthZEN's certification scenario, and the parts of the standard that it leaves out.
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { deflateSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { buildBundle } from "../pdp/support/bundles.js";
import { startSidecar } from "../pdp/support/sidecar.js";
import { describeWith } from "../support/programs.js";

const FIXTURE = join(import.meta.dirname, "fixtures/certification");
const PUBLIC_URL = "https://example.com/tenants/pdp";

const alice = { type: "user", id: "alice" };
const bob = { type: "user", id: "bob" };
const admin = { ...bob, properties: { role: "admin" } };
const one = { type: "record", id: "record-1" };
const two = { type: "record", id: "record-2" };
const archived = { ...two, properties: { status: "archived" } };
const read = { name: "read" };
const write = { name: "write" };
const erase = (soft) => ({ name: "delete", properties: { soft } });
const context = { time: "2030-01-01T09:00:00Z", ip: "192.0.2.1" };
const ask = (subject, action, resource) => ({ subject, action, resource });
const PERMITTED = ask(alice, read, one);
const DENIED = ask(bob, write, one);

describeWith("opa", "AuthZEN on any bundle", (opa) => {
  let sidecar;
  const post = (route, body, headers) => sidecar.post(`/access/v1/${route}`, body, headers);

  before(async () => {
    const files = Object.fromEntries(readdirSync(FIXTURE).map((name) => [name, readFileSync(join(FIXTURE, name))]));
    const bundle = buildBundle(opa, { files, entrypoints: ["records/allow", "authzen/candidates"] });
    const args = ["--bundle", bundle, "--entrypoint", "data.records.allow", "--public-url", `${PUBLIC_URL}/`];
    sidecar = await startSidecar({ args });
  });
  after(() => sidecar?.stop());

  describe("evaluation", () => {
    for (const [title, request, decision] of [
      ["lets alice read", PERMITTED, true],
      ["lets alice write", ask(alice, write, one), true],
      ["lets bob read", ask(bob, read, one), true],
      ["refuses bob a write", DENIED, false],
      ["refuses a write by the resource's properties", ask(alice, write, archived), false],
      ["goes by the properties sent", ask(alice, write, { ...one, properties: { status: "archived" } }), false],
      ["allows a write by the subject's properties", ask(admin, write, archived), true],
      ["allows a soft delete", ask(alice, erase(true), one), true],
      ["refuses a hard delete", ask(alice, erase(false), one), false],
      ["accepts a context", { ...PERMITTED, context }, true],
      ["accepts other properties", ask({ ...alice, properties: { floor: 3 } }, { ...read, properties: {} }, one), true],
      ["ignores unknown fields", { ...ask({ ...alice, age: 1 }, read, one), later: { version: 2 } }, true],
    ]) {
      it(title, async () => {
        const { status, headers, body } = await post("evaluation", request);
        expect([status, headers["content-type"], body]).to.deep.equal([200, "application/json", { decision }]);
      });
    }

    it("answers 400, with a string that names the field, when one is missing or has the wrong type", async () => {
      for (const [field, change] of [
        ["subject", { subject: undefined }],
        ["action", { action: undefined }],
        ["resource", { resource: undefined }],
        ["subject.type", { subject: { id: "alice" } }],
        ["subject.id", { subject: { type: "user" } }],
        ["action.name", { action: {} }],
        ["resource.type", { resource: { id: "record-1" } }],
        ["resource.id", { resource: { type: "record" } }],
        ["subject", { subject: "alice" }],
        ["action.name", { action: { name: 7 } }],
        ["resource.id", { resource: { type: "record", id: 1 } }],
        ["subject.properties", { subject: { ...alice, properties: [] } }],
        ["context", { context: "now" }],
      ]) {
        const { status, body } = await post("evaluation", { ...PERMITTED, ...change });
        expect([status, body.split(" ")[0]]).to.deep.equal([400, field]);
      }
    });

    it("takes UTF-8 and gzip, and none of the other forms that the gateway takes", async () => {
      const text = JSON.stringify(PERMITTED);
      for (const [body, encoding, answer] of [
        [Buffer.from(`\ufeff${text}`), "identity", { decision: true }],
        [gzipSync(text), "gzip", { decision: true }],
        [Buffer.from(`\ufeff${text}`, "utf16le"), "identity", "The body is not UTF-8."],
        [deflateSync(text), "deflate", "Content-Encoding must be gzip or identity."],
        [deflateSync(text), "gzip", "The body is not valid gzip."],
        [gzipSync(text.padEnd(2 ** 20 + 1)), "gzip", "The body is larger than 1 MiB."],
      ]) {
        expect((await post("evaluation", body, { "content-encoding": encoding })).body).to.deep.equal(answer);
      }
    });

    it("answers 400 to a body that is not a sound JSON object, on every route", async () => {
      const withContext = (json) => `${JSON.stringify(PERMITTED).slice(0, -1)},"context":{"a":${json}}}`;
      const bodies = ["", "{", "[]", "null", Uint8Array.of(0x22, 0xff, 0x22)].concat(
        ['"\\ud800"', '{"\\udc00":1}', "1e999", "[".repeat(20_000) + "]".repeat(20_000)].map(withContext),
      );
      for (const route of ["evaluation", "evaluations", "search/subject", "search/resource", "search/action"]) {
        for (const body of bodies) expect((await post(route, body)).status, route).to.equal(400);
        expect((await post(route, PERMITTED, { "content-type": "text/plain" })).status).to.equal(400);
        expect((await post(route, PERMITTED, { "content-type": "application/json; charset=utf-8" })).status).to.equal(
          200,
        );
      }
    });

    it("answers 413 past 1 MiB", async () => {
      expect((await post("evaluation", { ...PERMITTED, padding: "x".repeat(2 ** 20) })).status).to.equal(413);
    });

    it("echoes X-Request-ID, on errors too", async () => {
      for (const body of [PERMITTED, {}]) {
        expect((await post("evaluation", body, { "x-request-id": "a b/7" })).headers["x-request-id"]).to.equal("a b/7");
      }
    });

    it("gives the same answer each time", async () => {
      const answers = await Promise.all(Array.from({ length: 10 }, () => post("evaluation", DENIED)));
      expect(answers.map(({ body }) => body.decision)).to.deep.equal(Array(10).fill(false));
    });

    it("answers 405 to another method, and 404 to another path", async () => {
      const { status, headers } = await sidecar.get("/access/v1/evaluation");
      expect([status, headers.allow]).to.deep.equal([405, "POST"]);
      expect((await post("evaluate", PERMITTED)).status).to.equal(404);
    });
  });

  describe("batches", () => {
    const under = (semantic, ...evaluations) => ({ options: { evaluations_semantic: semantic }, evaluations });
    const broken = { ...PERMITTED, resource: { type: "record" } };

    for (const [title, request, decisions] of [
      [
        "keeps the order",
        { subject: bob, resource: one, evaluations: [{ action: read }, { action: write }] },
        [true, false],
      ],
      ["needs no defaults", { evaluations: [DENIED, PERMITTED] }, [false, true]],
      [
        "reads each item's properties",
        { action: write, resource: archived, evaluations: [{ subject: alice }, { subject: admin }] },
        [false, true],
      ],
      ["inherits or replaces the context", { ...PERMITTED, context, evaluations: [{}, { context: {} }] }, [true, true]],
      [
        "replaces a default entity whole",
        { ...ask(alice, write, archived), evaluations: [{}, { resource: one }] },
        [false, true],
      ],
      ["runs every item under execute_all", under("execute_all", DENIED, broken, PERMITTED), [false, false, true]],
      ["stops at the first deny", under("deny_on_first_deny", PERMITTED, DENIED, PERMITTED), [true, false]],
      ["takes an error for a deny", under("deny_on_first_deny", broken, PERMITTED), [false]],
      ["stops at the first permit", under("permit_on_first_permit", DENIED, PERMITTED, DENIED), [false, true]],
    ]) {
      it(title, async () => {
        const { status, body } = await post("evaluations", request);
        expect([status, Object.keys(body)]).to.deep.equal([200, ["evaluations"]]);
        expect(body.evaluations.map(({ decision }) => decision)).to.deep.equal(decisions);
      });
    }

    it("reports a faulty item in its place", async () => {
      const { body } = await post("evaluations", {
        subject: alice,
        action: read,
        evaluations: [{}, 5, { resource: one }],
      });
      const summary = body.evaluations.map((item) => [item.decision, item.context?.error.status]);
      expect(summary).to.deep.equal([
        [false, 400],
        [false, 400],
        [true, undefined],
      ]);
    });

    it("is a single evaluation when there are no items", async () => {
      for (const evaluations of [undefined, []]) {
        expect((await post("evaluations", { ...PERMITTED, evaluations })).body).to.deep.equal({ decision: true });
      }
    });

    it("takes 1,000 items, and refuses more, an unknown semantic and items that are no array", async () => {
      const many = (length) => ({ ...PERMITTED, evaluations: Array(length).fill({}) });
      expect((await post("evaluations", many(1000))).body.evaluations).to.have.length(1000);
      for (const request of [many(1001), under("fastest", PERMITTED), { ...PERMITTED, evaluations: {} }]) {
        expect((await post("evaluations", request)).status).to.equal(400);
      }
    });
  });

  describe("search", () => {
    const users = { type: "user" };
    const records = { type: "record" };
    const readers = ask(users, read, one);

    for (const [title, kind, request, results] of [
      ["finds a record's readers", "subject", readers, [alice, bob]],
      ["accepts a context", "subject", { ...readers, context }, [alice, bob]],
      ["ignores the subject's id", "subject", ask(alice, read, one), [alice, bob]],
      ["finds who writes an archived record", "subject", ask(users, write, archived), [bob]],
      ["finds what alice reads", "resource", ask(alice, read, records), [one, two]],
      ["ignores the resource's id", "resource", ask(alice, read, two), [one, two]],
      ["finds what an admin writes", "resource", ask(admin, write, records), [two]],
      ["finds alice's actions", "action", { subject: alice, resource: one }, [read, write]],
      ["finds an admin's actions", "action", { subject: admin, resource: archived }, [read, write]],
      ["finds nothing for an unknown type", "subject", ask({ type: "robot" }, read, one), []],
      ["finds nothing for an unknown id", "action", { subject: { ...alice, id: "nobody" }, resource: one }, []],
    ]) {
      it(title, async () => {
        const { body } = await post(`search/${kind}`, request);
        expect(body).to.deep.equal({ page: { next_token: "", count: results.length }, results });
      });
    }

    it("answers 400 when an entity that it needs is missing or has no id", async () => {
      for (const [kind, request] of [
        ["subject", ask(users, undefined, one)],
        ["subject", ask(users, read, records)],
        ["subject", ask({}, read, one)],
        ["resource", ask(undefined, read, records)],
        ["resource", ask(users, read, records)],
        ["action", { subject: alice }],
        ["action", { subject: users, resource: one }],
      ]) {
        expect((await post(`search/${kind}`, request)).status, JSON.stringify(request)).to.equal(400);
      }
    });

    it("pages, with or without the limit repeated", async () => {
      const first = (await post("search/subject", { ...readers, page: { limit: 1 } })).body;
      expect(first.results).to.deep.equal([alice]);
      for (const limit of [1, undefined]) {
        const { body } = await post("search/subject", { ...readers, page: { token: first.page.next_token, limit } });
        expect(body).to.deep.equal({ page: { next_token: "", count: 1 }, results: [bob] });
      }
    });

    it("refuses a token from another search, a made-up one, and a bad limit", async () => {
      const token = (await post("search/subject", { ...readers, page: { limit: 1 } })).body.page.next_token;
      expect((await post("search/subject", { ...ask(users, write, one), page: { token } })).status).to.equal(400);
      for (const page of [{ token: "page-2" }, { token: 2 }, { limit: -1 }, { limit: 1.5 }, { limit: "1" }, []]) {
        expect((await post("search/subject", { ...readers, page })).status).to.equal(400);
      }
    });
  });

  it("names its endpoints under its public URL", async () => {
    const discovery = "/.well-known/authzen-configuration";
    const { body } = await sidecar.get(`${discovery}/tenants/pdp`);
    expect((await sidecar.get(discovery)).body).to.deep.equal(body);
    expect((await sidecar.get(`${discovery}/tenants/other`)).status).to.equal(404);
    expect(body).to.deep.equal({
      policy_decision_point: PUBLIC_URL,
      access_evaluation_endpoint: `${PUBLIC_URL}/access/v1/evaluation`,
      access_evaluations_endpoint: `${PUBLIC_URL}/access/v1/evaluations`,
      search_subject_endpoint: `${PUBLIC_URL}/access/v1/search/subject`,
      search_resource_endpoint: `${PUBLIC_URL}/access/v1/search/resource`,
      search_action_endpoint: `${PUBLIC_URL}/access/v1/search/action`,
    });
  });

  it("answers under the path of its public URL too, for a proxy that leaves it on", async () => {
    expect((await sidecar.post("/tenants/pdp/access/v1/evaluation", PERMITTED)).body.decision).to.equal(true);
    expect((await sidecar.post("/tenants/pdp/v1/data/records/allow", { input: PERMITTED })).body.result).to.equal(true);
    expect((await sidecar.post("/tenants/pdpx/access/v1/evaluation", PERMITTED)).status).to.equal(404);
  });
});
