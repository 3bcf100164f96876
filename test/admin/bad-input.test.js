import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { MASTER_KEY } from "../support/gateway.js";
import { exchange } from "../support/wire.js";
import { ok } from "../support/world.js";
import { ROUTES, sampleOf, send } from "./declarations.js";
import { expectError, forEachWorld } from "./rig.js";

const MB = 2 ** 20;
const WITH_BODY = ROUTES.filter(({ method }) => method !== "get");

const BAD = {
  string: [7, { a: 1 }, "a\0b", "a\ud800b"],
  number: [-0.01, "five", [1], 1e300],
  integer: [-1, 1.5, true, 2 ** 63],
  boolean: ["no", 0],
  array: ["m1", { a: 1 }],
  object: ["text", [1], { a: "\0" }, { "\udc00": 1 }],
};
const BAD_IN_QUERY = { string: ["a\0b", ["a", "b"]], number: ["five"], integer: [1.5, 1e30], boolean: ["no"] };

/** Every way to break the schema in one place: the field's name, and the whole value with the fault in it. */
function* faultsOf(schema, name, table) {
  const branches = schema.anyOf ?? [schema];
  for (const branch of branches) {
    const [type, ...others] = [branch.type].flat();
    const fits = (value) => others.includes(typeof value) || (value < 0 && branch.minimum < 0);
    if (name && branches.length === 1) for (const value of table[type] ?? []) if (!fits(value)) yield [name, value];
    if (branch.enum || /^(email|moment|period|lifetime|secret)$/.test(branch.format)) yield [name, "wrong"];
    if (branch.maxLength) yield [name, "x".repeat(branch.maxLength + 1)];
    if (branch.items && table === BAD) {
      for (const [field, value] of faultsOf(branch.items, `${name}[0]`, table)) yield [field, [value]];
    }
    for (const [property, child] of Object.entries(branch.properties ?? {})) {
      const field = name ? `${name}.${property}` : property;
      for (const [at, value] of faultsOf(child, field, table)) yield [at, { ...sampleOf(branch), [property]: value }];
      if (branch.required?.includes(property)) yield [field, { ...sampleOf(branch), [property]: undefined }];
    }
  }
}

describe("bad input", () => {
  forEachWorld((w, database) => {
    const raw = ({ method, path }, body, headers) => w.master[method](path.replace(/:\w+/, "x"), body, headers);
    let stored;

    before(async () => (stored = await w.state()));

    for (const [index, route] of ROUTES.entries()) {
      it(`that breaks the schema of ${route.name} is a 422 that names the field`, async () => {
        const faults = [...faultsOf(route.input, "", route.method === "get" ? BAD_IN_QUERY : BAD)];
        const sent = faults.filter(([field]) => !route.path.includes(`:${field}`));
        // Routes share their fields, and no fault gets as far as a database. So each takes a quarter, from another start.
        const turn = (index + (database.name === "SQLite" ? 0 : 2)) % 4;
        for (const [field, input] of sent.length > 12 ? sent.filter((_, at) => at % 4 === turn) : sent) {
          const { status, body, text } = await send(w.master, route.name, input);
          expect(status, `${JSON.stringify(input)} got ${text}`).to.equal(422);
          expect(body.error.param, text).to.satisfy((param) => param.startsWith(field));
        }
        if (route.method !== "get") expectError(await raw(route, "[1]"), 422);
        else expectError(await send(w.master, route.name, { ...sampleOf(route.input), "a\0": 1 }), 422);
      });
    }

    it("that is no JSON is a 400 on every route, which does not repeat the body", async () => {
      const bodies = [
        '{"key": "sk-secret-marker",}',
        "key=sk-secret-marker",
        '{"a": NaN}',
        Buffer.from([0x22, 0xff, 0x22]),
      ];
      for (const [index, route] of WITH_BODY.entries()) {
        const answer = await raw(route, bodies[index % bodies.length]);
        expectError(answer, 400);
        expect(answer.text).not.to.include("secret-marker");
      }
      expectError(await w.master.post("/team/new", "{}", { "content-encoding": "gzip" }), 400);
      expectError(await w.master.get("/audit/%E0%A4"), 400);
      expectError(await w.master.get("/audit/%00"), 422);
    });

    it("that is nearly JSON is told its slip", async () => {
      for (const [body, slip] of [
        ["```json\n{}\n```", "Markdown"],
        ["{'max_budget': 1}", "quotes"],
        ['// "note"\n{}', "comments"],
        ['{"key_alias": "it\'s #1", "max_budget": NaN}', "bare words"],
        ['{"max_budget": 1,\n}', "comma"],
      ]) {
        expect((await w.master.post("/key/generate", body)).body.error)
          .to.include({ code: "400" })
          .and.have.property("message")
          .that.includes(slip);
      }
    });

    it("that gives a field twice is a 422, however the name is spelt", async () => {
      for (const [body, name] of [
        ['{"max_budget": 1, "metadata": {"a": "}"}, "max_budget": null}', "max_budget"],
        ['{"max_budget": 1, "max_\\u0062udget" : null}', "max_budget"],
        ['{"metadata": {"list": [{"tier": 1, "tier": 2}]}}', "tier"],
      ]) {
        expectError(await w.master.post("/key/generate", body), 422, name);
      }
    });

    it("is read to its end, though its chunks all arrive with the headers", async () => {
      const head = `POST /key/generate HTTP/1.1\r\nhost: 127.0.0.1\r\nauthorization: Bearer ${MASTER_KEY}\r\nconnection: close`;
      const chunks = ['{"max_', 'budget":', "-1}", ""].map((text) => `${text.length}\r\n${text}\r\n`).join("");
      const answer = await exchange(w.gateway.url, `${head}\r\ntransfer-encoding: chunked\r\n\r\n${chunks}`);
      expect(answer)
        .to.match(/^HTTP\/1\.1 422 /)
        .and.include("max_budget");
    });

    it("past 1 MB, also once unpacked, or nested too deeply is a 413 on every route", async () => {
      const packed = gzipSync(`{${" ".repeat(MB)}}`);
      for (const route of WITH_BODY) {
        expectError(await raw(route, packed, { "content-encoding": "gzip" }), 413);
        expectError(await raw(route, `{"metadata": ${'{"a":'.repeat(40)}1${"}".repeat(40)}}`), 413);
      }
      expectError(await w.master.post("/team/new", `{${" ".repeat(MB - 1)}}`), 413);
      expectError(await w.master.post("/team/new", `{"metadata":${"[".repeat(400_000)}${"]".repeat(400_000)}}`), 413);
      expectError(await w.master.post("/team/new", { metadata: { a: "x".repeat(MB / 2) } }), 413, "metadata");
    });

    it("with a duration that is none, or beyond any calendar, is a 422", async () => {
      for (const value of ["0d", "-1d", "1.5h", "30", "monthly", "1y", "99999999999999999999d", "999999999mo"]) {
        for (const name of ["duration", "budget_duration"]) {
          expectError(await w.master.post("/key/generate", { [name]: value }), 422, name);
        }
      }
      expectError(await w.master.get("/audit", { start_date: "2025-02-30" }), 422, "start_date");
    });

    it("to an unknown route, or with another method, is a 404", async () => {
      for (const path of ["/team/nothing", "/team/new"]) expectError(await w.master.get(path), 404);
    });

    it("has changed nothing", async () => expect(await w.state()).to.deep.equal(stored));

    it("is not a name that several objects have, or that stands in a string", async () => {
      const metadata = { metadata: [{ a: 1 }, { a: 2 }], a: "a", b: '{"b": 1, "b": 2}\\', c: '"'.repeat(30_000) };
      expect((await w.post("/team/new", { metadata })).metadata).to.deep.equal(metadata);
      expectError(await w.master.post("/team/new", { metadata: { a: '"'.repeat(500_000) } }), 413, "metadata");
    });

    it("is not a body of exactly 1 MB, or one as Windows saves it", async () => {
      const text = '{\r\n"team_alias": "Zoë"\r\n}\r\n';
      const padded = text + " ".repeat(MB - Buffer.byteLength(text));
      for (const body of [
        padded,
        Buffer.from(`\ufeff${text}`),
        ...[`\ufeff${text}`, text].map((one) => Buffer.from(one, "utf16le")),
      ]) {
        const headers = { "content-type": "application/x-www-form-urlencoded" };
        expect((await ok(w.master.post("/team/new", body, headers))).team_alias).to.equal("Zoë");
      }
    });
  });
});
