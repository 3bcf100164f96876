import { mkdirSync, readFileSync, renameSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import Ajv from "ajv";
import { expect } from "chai";
import { createPdp } from "regogate/pdp";
import { describeWith } from "../support/programs.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ALLOW, POLICIES, stubBundle } from "./support/bundles.js";
import { memoryLog, rejection } from "./support/servers.js";
import { key, MODELS, organization, PLATFORM, RULES, sharedWorld, team, user } from "./support/world.js";

const REQUEST = { principal: user("ada"), action: "team:read", resource: team("support") };
const recordsIn = (file) =>
  readFileSync(file, "utf8")
    .split("\n")
    .slice(0, -1)
    .map((line) => JSON.parse(line));

function expectValidInputs(records) {
  const validate = new Ajv().compile(JSON.parse(readFileSync(join(POLICIES, "input.jsonschema"), "utf8")));
  expect(records).to.not.be.empty;
  for (const { input } of records) expect(validate(input), JSON.stringify([validate.errors, input])).to.equal(true);
}

describe("the decision log", () => {
  let world, directory, file;
  before(async () => ({ directory } = world = await sharedWorld()));
  beforeEach(() => (file = join(scratchFolder(), "decisions.jsonl")));

  async function recordsOf(requests) {
    const records = [];
    const pdp = await createPdp({ directory, models: MODELS, ...RULES, decisionLog: (record) => records.push(record) });
    for (const request of requests) await pdp.decide(request);
    return JSON.parse(JSON.stringify(records));
  }

  it("has every decision, in OPA's format and for its owner only, once the PDP is closed", async () => {
    const pdp = await createPdp({ directory, decisionLog: file });
    const decisions = await pdp.decideAll(Array(200).fill(REQUEST));
    await pdp.close();
    const records = recordsIn(file);
    expect(records.map((record) => record.decision_id)).to.have.members(decisions.map(({ id }) => id));
    expect(records[0]).to.have.all.keys(
      "labels",
      "decision_id",
      "path",
      "input",
      "result",
      "bundles",
      "timestamp",
      "metrics",
    );
    expect(records[0]).to.deep.include({
      path: "regogate/decision",
      result: { allow: true, reasons: [] },
      bundles: { regogate: { revision: decisions[0].revision } },
    });
    expect(statSync(file).mode & 0o777).to.equal(0o600);
  });

  describeWith("opa", "under rules that allow everything", (opa) => {
    it("says that a revoked key was refused, and has one record of an explained decision", async () => {
      const records = [];
      const bundle = stubBundle(opa, { decision: ALLOW, revision: "open" });
      const pdp = await createPdp({ directory, bundle, decisionLog: (record) => records.push(record) });
      const blocked = await pdp.decide({ ...REQUEST, principal: key(await world.issue({ blocked: true })) });
      const allowed = await pdp.decide({ ...REQUEST, explain: true });
      await pdp.close();
      expect([blocked.allow, allowed.allow]).to.deep.equal([false, true]);
      expect(records.map(({ decision_id, outcome }) => [decision_id, outcome])).to.deep.equal([
        [blocked.id, "key_blocked"],
        [allowed.id, undefined],
      ]);
    });
  });

  it("leaves out secrets and prompts, and says where", async () => {
    const secret = await world.issue({ metadata: { langfuse_secret_key: "marker", floor: 3 } });
    const params = {
      max_tokens: 5,
      messages: ["marker"],
      apiKey: "marker",
      "a/b": ["kept", `Bearer ${secret}`],
      db: "postgres://u:marker@h/d",
    };
    const [record] = await recordsOf([{ ...REQUEST, principal: key(secret), context: { params } }]);
    expect(JSON.stringify(record)).to.not.include("marker").and.not.include(secret);
    expect(record.input.context.params).to.deep.equal({ max_tokens: 5, "a/b": ["kept", null] });
    expect(record.erased).to.have.members([
      "/input/principal/key/metadata/langfuse_secret_key",
      ...["messages", "apiKey", "a~1b/1", "db"].map((name) => `/input/context/params/${name}`),
    ]);
  });

  it("shows inputs that satisfy the schema, for every kind of principal and resource", async () => {
    const principals = [
      { type: "master" },
      user("ben"),
      user("nobody"),
      key("sk-none"),
      ...Object.values(world.keys).map(key),
    ];
    const resources = [
      PLATFORM,
      organization("sales"),
      team("engineering"),
      team("gone"),
      user("ben"),
      key(world.keys.ben),
      { type: "model", id: "fast" },
    ];
    const actionsOn = ({ type }) => (type === "model" ? ["model:invoke"] : ["spend:read", "key:create"]);
    const requests = principals.flatMap((principal) =>
      resources.flatMap((resource) => actionsOn(resource).map((action) => ({ principal, action, resource }))),
    );
    const records = await recordsOf(requests);
    expect(records).to.have.length(requests.length);
    expectValidInputs(records);
  });

  it("shows a key that is about to be issued with no id, and with each of its lists", async () => {
    const [{ input }] = await recordsOf([{ principal: user("ada"), action: "key:create", resource: PLATFORM }]);
    expect(input.resource).to.include({ id: "", key_id: null });
    expect(input.resource.key).to.deep.include({ id: "", models: [], allowed_routes: [] });
  });

  it("shows a model in the payer's place, and only the levels that have a list", async () => {
    const request = {
      principal: key(world.keys.capped),
      action: "model:invoke",
      resource: { type: "model", id: "m1" },
    };
    const [{ input }] = await recordsOf([{ ...request, context: { address: "::ffff:192.0.2.1" } }]);
    expect(input.resource).to.include({
      organization_id: "marketing",
      team_id: "engineering",
      user_id: user("ben").id,
    });
    expect(input.principal.levels).to.deep.equal([{ level: "team", models: ["cheap"] }]);
    expect([input.context.address, Date.parse(input.context.time)]).to.deep.equal(["192.0.2.1", input.context.time_ms]);
  });

  it("is written by a gateway, without its keys or prompts", async () => {
    const call = { model: "m1", messages: [{ role: "user", content: "a private prompt" }] };
    const { headers } = await world.gateway.as(world.keys.ben).post("/v1/chat/completions", call);
    const written = () => recordsIn(join(world.gateway.cwd, "log.jsonl"));
    const record = await until(() => written().find(({ request_id }) => request_id === headers["x-request-id"]));
    const records = written();
    expectValidInputs(records);
    expect(record).to.nested.include({ "input.action": "model:invoke" }).and.not.have.property("erased");
    expect(JSON.stringify(records)).to.not.match(/private prompt|sk-\w/);
    const issued = records.find(({ input }) => input.action === "key:create" && input.context.changes?.models);
    expect(issued.input.resource.levels).to.deep.equal([{ level: "team", models: ["cheap"] }]);
  });

  it("stops the start when its file can't be written", async () => {
    const decisionLog = join(file, "below.jsonl");
    expect((await rejection(createPdp({ directory, decisionLog }))).message).to.include(decisionLog);
  });

  it("keeps its lines whole in a file that several write at once", async () => {
    const request = { ...REQUEST, context: { params: { ["n".repeat(50_000)]: 1 } } };
    const pdps = await Promise.all([1, 2].map(() => createPdp({ directory, decisionLog: file })));
    await Promise.all(pdps.map((pdp) => pdp.decideAll(Array(60).fill(request))));
    await Promise.all(pdps.map((pdp) => pdp.close()));
    expect(recordsIn(file)).to.have.length(120);
  });

  it("holds up no decision while its file fails, and goes on in a new file after rotation", async () => {
    const log = memoryLog();
    const pdp = await createPdp({ directory, decisionLog: file, log });
    renameSync(file, `${file}.1`);
    mkdirSync(file);
    expect((await pdp.decide(REQUEST)).allow).to.equal(true);
    await until(() => log.records.find(({ lost }) => lost === 1));
    rmSync(file, { recursive: true });
    const { id } = await pdp.decide(REQUEST);
    await pdp.close();
    expect(recordsIn(file).map((record) => record.decision_id)).to.deep.equal([id]);
  });

  it("holds up no decision when its function fails", async () => {
    const log = memoryLog();
    const pdp = await createPdp({ directory, log, decisionLog: () => Promise.reject(new Error("full")) });
    expect((await pdp.decide(REQUEST)).allow).to.equal(true);
    await until(() => log.records.find(({ cause }) => cause === "full"));
  });
});
