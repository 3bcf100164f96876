// Runs the examples of the pages on embedding, the sidecar and bundles.
import { execFile, spawn } from "node:child_process";
import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect } from "chai";
import { parse, stringify } from "yaml";
import { ROOT, runCli } from "../support/cli.js";
import { client } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { scratchFolder, tether } from "../support/scratch.js";
import { ALLOW, buildBundle, DENY, stubBundle } from "./support/bundles.js";
import { serve } from "./support/servers.js";
import { startSidecar } from "./support/sidecar.js";
import { CONFIG, sharedWorld } from "./support/world.js";

/** A page's code blocks in one language, each with the block after it. */
function examples(page, language) {
  const text = readFileSync(join(ROOT, "docs", page), "utf8");
  const blocks = [...text.matchAll(/^```(\w+)\n(.*?)^```/gms)];
  const found = blocks.flatMap(([, kind, code], index) =>
    kind === language ? [{ code, next: blocks[index + 1] }] : [],
  );
  expect(found, `${language} in ${page}`).to.not.be.empty;
  return found.map(({ code, next }) => ({ code, output: ["text", "json"].includes(next?.[1]) ? next[2] : undefined }));
}

describe("the docs' examples", () => {
  let keys, sidecar, options;
  const local = (code) => code.replaceAll("http://127.0.0.1:8181", sidecar.url);
  const node = (code) => ["--input-type=module", "-e", local(code)];

  before(async () => {
    const world = await sharedWorld();
    ({ keys } = world);
    const env = { DATABASE_URL: world.databaseUrl, REGOGATE_PDP_TOKEN: "a-token", ADA_KEY: keys.ada };
    sidecar = await startSidecar({ config: CONFIG, env });
    options = { cwd: ROOT, env: { PATH: process.env.PATH, ...env } };
  });
  after(() => sidecar?.stop());

  it("print what the page on embedding says, and end by themselves", async () => {
    const programs = examples("embedding.md", "js").filter(({ output }) => output);
    expect(programs).to.have.length(2);
    for (const { code, output } of programs) {
      expect((await promisify(execFile)(process.execPath, node(code), options)).stdout).to.equal(output);
    }
  });

  it("protect an Express route", async () => {
    const { code } = examples("embedding.md", "js").find(({ output }) => !output);
    const service = tether(spawn(process.execPath, node(code), { ...options, stdio: ["ignore", "pipe", "inherit"] }));
    const url = String(await once(service.stdout, "data")).trim();
    const answers = await Promise.all(
      [keys.ada, keys.ben, undefined].map((key) => client(url, key).get("/teams/support/report")),
    );
    service.kill();
    expect(answers.map(({ status }) => status)).to.deep.equal([200, 403, 401]);
  });

  it("are settings that pass the check", async () => {
    const parts = ["roles.md", "sidecar.md"].flatMap((page) => examples(page, "yaml"));
    const regogate = Object.assign({}, ...parts.map(({ code }) => parse(local(code)).regogate));
    const cwd = scratchFolder({ "config.yaml": stringify({ regogate }) });
    const run = await runCli(["config", "check", "--config", "config.yaml"], { cwd });
    expect(run.code, run.output).to.equal(0);
  });

  describeWith("curl", "with curl", () => {
    it("get the answers that the page on the sidecar shows", async () => {
      for (const { code, output } of examples("sidecar.md", "sh")) {
        const { stdout } = await promisify(execFile)("sh", ["-c", local(code)], options);
        const elided = (name, value) => (output.includes(`"${name}": "…"`) && value !== "" ? "…" : value);
        expect(JSON.parse(stdout, elided)).to.deep.equal(JSON.parse(output));
      }
    });
  });

  describeWith("opa", "with opa", (opa) => {
    it("serve a signed bundle from a URL, with a shadow and a decision log", async () => {
      const format = (type) => ({ type, format: "pem" });
      const pem = { modulusLength: 2048, publicKeyEncoding: format("spki"), privateKeyEncoding: format("pkcs8") };
      const { publicKey, privateKey } = generateKeyPairSync("rsa", pem);
      const args = ["--signing-key", join(scratchFolder({ key: privateKey }), "key")];
      const [live, next] = [ALLOW, DENY].map((decision) => readFileSync(stubBundle(opa, { decision, args })));
      const server = await serve(({ headers }, response) =>
        response.end(headers.authorization === "Bearer t" ? live : ""),
      );

      const config = parse(examples("bundles.md", "yaml")[0].code);
      config.regogate.policy.bundle = `${server.url}/live.tar.gz`;
      const env = { BUNDLE_TOKEN: "t", BUNDLE_PUBLIC_KEY: publicKey };
      const files = { "next.tar.gz": next };
      const own = await startSidecar({ config, env, files, args: ["--entrypoint", "regogate/decision"] }).finally(
        server.close,
      );
      const { body } = await own.post("/v1/data/regogate/decision", { input: {} }, { "x-request-id": "call-1" });
      await own.stop();
      expect(body.result.allow).to.equal(true);
      expect(own.stderr).to.include(body.decision_id);
      const record = JSON.parse(readFileSync(join(own.cwd, "decisions.jsonl"), "utf8"));
      expect(record).to.include({ decision_id: body.decision_id, request_id: "call-1" });
    });

    it("make any bundle searchable", async () => {
      const files = {
        "authzen.rego": examples("sidecar.md", "rego")[0].code,
        "todo.rego": "package todo\n\nallow if data.todos[input.resource.id] == input.subject.id",
        "data.json": JSON.stringify({ users: { ada: {} }, todos: { first: "ada", second: "ben" } }),
      };
      const bundle = buildBundle(opa, { files, entrypoints: ["todo/allow", "authzen/candidates"] });
      const generic = await startSidecar({ args: ["--bundle", bundle, "--entrypoint", "todo/allow"] });
      const search = { subject: { type: "user", id: "ada" }, action: { name: "read" }, resource: { type: "todo" } };
      const { body } = await generic.post("/access/v1/search/resource", search);
      await generic.stop();
      expect(body.results).to.deep.equal([{ type: "todo", id: "first" }]);
    });
  });
});
