import { generateKeyPairSync } from "node:crypto";
import { readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { expect } from "chai";
import { createTar, parseTar } from "nanotar";
import { createPdp } from "regogate/pdp";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ALLOW, buildBundle, DENY, stubBundle } from "./support/bundles.js";
import { memoryLog, rejection, serve } from "./support/servers.js";
import { PLATFORM, sharedWorld, team, user } from "./support/world.js";

const REQUEST = { principal: user("ada"), action: "team:read", resource: team("support") };

/** The archive with some files replaced, added, or left out by `undefined`. */
function repacked(archive, changes) {
  const files = parseTar(new Uint8Array(gunzipSync(archive))).map(({ name, data }) => [name.replace(/^\//, ""), data]);
  const entries = Object.entries({ ...Object.fromEntries(files), ...changes }).filter(([, data]) => data !== undefined);
  return gzipSync(createTar(entries.map(([name, data]) => ({ name, data }))));
}

const saved = (archive) => join(scratchFolder({ "bundle.tgz": archive }), "bundle.tgz");

describeWith("opa", "bundles", (opa) => {
  let directory, open, closed, log, pdp;
  const start = async (options) => (pdp = await createPdp({ directory, log, pollMs: 10, ...options }));
  const failure = async (options) => (await rejection(start(options))).message;
  const verdict = () => pdp.decide(REQUEST).then(({ allow, revision }) => [allow, revision]);
  const serving = (revision) => until(async () => (await pdp.status()).revision === revision, `revision ${revision}`);
  const problem = (pattern) =>
    until(async () => pattern.test((await pdp.status()).problem), `a problem like ${pattern}`);

  before(async () => {
    ({ directory } = await sharedWorld());
    open = readFileSync(stubBundle(opa, { decision: ALLOW, revision: "open" }));
    closed = readFileSync(stubBundle(opa, { decision: DENY, revision: "closed" }));
  });
  beforeEach(() => (log = memoryLog()));
  afterEach(() => pdp?.close());

  it("stops the start, with the file and the cause, when the first is unfit", async () => {
    const foreign = buildBundle(opa, { files: { "a.rego": "package a\n\nallow := true" }, entrypoints: ["a/allow"] });
    for (const [bundle, cause] of [
      [join(scratchFolder(), "absent.tgz"), "ENOENT"],
      [saved(""), ".tar.gz"],
      [saved(open.subarray(0, 1000)), ".tar.gz"],
      [saved(repacked(open, { "policy.wasm": undefined })), "policy.wasm"],
      [saved(repacked(open, { "policy.wasm": "text" })), "WebAssembly"],
      [saved(repacked(open, { "data.json": "{" })), "data.json"],
      [saved(repacked(open, { "data.json": '{"a": "\\ud800"}' })), "surrogate"],
      [saved(repacked(open, { "people/data.json": "{}" })), "people/data.json"],
      [foreign, "regogate/decision"],
    ]) {
      expect(await failure({ bundle }))
        .to.include(bundle)
        .and.include(cause);
    }
  });

  it("names a bundle without a revision by its content", async () => {
    await start({ bundle: saved(repacked(open, { ".manifest": undefined })) });
    expect((await pdp.status()).revision).to.match(/^[0-9a-f]{12}$/);
  });

  it("takes on a changed file, and answers every request meanwhile from one or the other", async () => {
    const bundle = saved(open);
    await start({ bundle });
    const seen = new Set([String(await verdict())]);
    renameSync(saved(closed), bundle);
    await until(async () => {
      for (const each of await Promise.all(Array.from({ length: 20 }, verdict))) seen.add(String(each));
      return seen.has("false,closed");
    });
    expect([...seen]).to.deep.equal(["true,open", "false,closed"]);
  });

  it("keeps the last good one while the file is broken or gone, and says so once", async () => {
    const bundle = saved(open);
    await start({ bundle });
    renameSync(saved(repacked(closed, { "data.json": "[" })), bundle);
    await problem(/data\.json/);
    rmSync(bundle);
    await problem(/ENOENT/);
    expect([await verdict(), (await pdp.status()).ready]).to.deep.equal([[true, "open"], true]);
    expect(log.records.map(({ level, serving }) => [level, serving])).to.deep.equal([
      ["error", "open"],
      ["error", "open"],
    ]);
    writeFileSync(bundle, closed);
    await serving("closed");
    expect(await pdp.status()).to.deep.equal({ revision: "closed", ready: true, problem: null });
  });

  it("polls a URL with its ETag and token, and outlasts its server's failure", async () => {
    let published = { etag: '"1"', archive: open };
    const requests = [];
    const server = await serve(({ headers }, response) => {
      requests.push([headers.authorization, headers["if-none-match"]]);
      if (!published) response.writeHead(500).end();
      else if (headers["if-none-match"] === published.etag) response.writeHead(304).end();
      else response.writeHead(200, { etag: published.etag }).end(published.archive);
    });
    try {
      await start({ bundle: `${server.url}/bundle.tgz?signed=hidden`, bundleToken: "t" });
      await until(() => requests.length > 2);
      expect(requests.slice(0, 3)).to.deep.equal([undefined, '"1"', '"1"'].map((etag) => ["Bearer t", etag]));
      published = undefined;
      await problem(/500/);
      expect(await verdict()).to.deep.equal([true, "open"]);
      published = { etag: '"2"', archive: closed };
      await serving("closed");
      expect((await pdp.status()).problem).to.equal(null);
      expect(JSON.stringify(log.records)).to.not.include("hidden");
    } finally {
      await server.close();
    }
  });

  describe("with a signature", () => {
    const pem = {
      publicKeyEncoding: { type: "spki", format: "pem" },
      privateKeyEncoding: { type: "pkcs8", format: "pem" },
    };
    const pair = () => generateKeyPairSync("ec", { namedCurve: "P-256", ...pem });
    const { publicKey, privateKey } = pair();
    const signature = { key: publicKey, algorithm: "ES256" };
    let signed;

    function sign(key, algorithm) {
      const folder = scratchFolder({ key, "claims.json": '{"scope": "production"}' });
      // OPA hashes JSON in a form of its own: these are the values on which it could differ from JavaScript's.
      const data = '{"z": "<a> & \\\\u0026 \\u2028", "a": [1.0, 1e3, 12345678901234567890], "😀": 1, "\uff21": 2}';
      const args = [
        "--signing-key",
        join(folder, "key"),
        "--signing-alg",
        algorithm,
        "--claims-file",
        join(folder, "claims.json"),
      ];
      return readFileSync(stubBundle(opa, { decision: ALLOW, revision: "signed", files: { "data.json": data }, args }));
    }
    before(() => (signed = sign(privateKey, "ES256")));

    it("accepts what opa build signs", async () => {
      await start({ bundle: saved(signed), signature: { ...signature, scope: "production" } });
      expect(await verdict()).to.deep.equal([true, "signed"]);
    });

    it("refuses a bundle that is unsigned, signed otherwise, or changed", async () => {
      for (const [archive, options, cause] of [
        [open, signature, "not signed"],
        [signed, { ...signature, key: pair().publicKey }, "not valid"],
        [signed, { key: publicKey }, "not valid"],
        [sign(publicKey, "HS256"), signature, "not valid"],
        [signed, { ...signature, scope: "staging" }, "scope"],
        [repacked(signed, { "policy.wasm": "other" }), signature, "policy.wasm does not match"],
        [repacked(signed, { "data.json": "{}" }), signature, "data.json does not match"],
        [repacked(signed, { "data.json": undefined }), signature, "lacks data.json"],
        [repacked(signed, { "more.rego": "package more" }), signature, "more.rego"],
      ]) {
        expect(await failure({ bundle: saved(archive), signature: options })).to.include(cause);
      }
    });

    it("checks each later bundle too", async () => {
      const bundle = saved(signed);
      await start({ bundle, signature });
      renameSync(saved(closed), bundle);
      await problem(/not signed/);
      expect(await verdict()).to.deep.equal([true, "signed"]);
    });
  });

  describe("with a shadow", () => {
    it("logs only its disagreements, and answers from the live one", async () => {
      await start({ shadow: saved(closed) });
      const allowed = await pdp.decide({ ...REQUEST, context: { params: { api_key: "hidden" } } });
      const refused = await pdp.decide({ ...REQUEST, resource: PLATFORM });
      expect([allowed.allow, refused.allow, log.records.length]).to.deep.equal([true, false, 1]);
      expect(log.records[0]).to.nested.include({
        decision_id: allowed.id,
        "input.action": "team:read",
        "live.allow": true,
        "shadow.allow": false,
        "shadow.revision": "closed",
      });
      expect(JSON.stringify(log.records)).to.not.include("hidden");
    });

    it("follows its file, and reports it when broken", async () => {
      const shadow = saved(closed);
      await start({ shadow });
      writeFileSync(shadow, "broken");
      await problem(/\.tar\.gz/);
      expect((await verdict())[0]).to.equal(true);
    });
  });
});
