// A comparison that can't fail guards nothing, so each is tried on a damaged copy of one release's fixtures.
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { SQLITE } from "../support/databases.js";
import { checkSettings, readHelp, refusedArguments } from "./compare/command-line.js";
import { lostFromInputSchema, lostFromOpenApi } from "./compare/schemas.js";
import { compile, compileErrors, lostTypes } from "./compare/types.js";
import { lostAnswers, lostInputs, lostValues } from "./compare/values.js";
import { FIRST_RELEASE } from "./fixtures.js";
import { metricsIn } from "./observe.js";
import { emptyTables, lostRows, readTables, restore, withKnex } from "./stored-data.js";

const release = FIRST_RELEASE;

function changed(value, change) {
  const copy = structuredClone(value);
  change(copy);
  return copy;
}

const schemaOf = ({ content }) => content["application/json"].schema;
const body = ({ paths }) => schemaOf(paths["/key/generate"].post.requestBody);
const answer = ({ paths }) => schemaOf(paths["/key/generate"].post.responses[200]);
const parameter = ({ paths }) => paths["/key/list"].get.parameters.find(({ name }) => name === "sort_order");

/** Each loss, with the damage that must be reported as it. */
const OPENAPI_MUTATIONS = {
  "POST /key/block is gone": ({ paths }) => delete paths["/key/block"],
  "GET /organization/info is gone": ({ paths }) => delete paths["/organization/info"].get,
  "GET /key/list has another operationId": ({ paths }) => (paths["/key/list"].get.operationId = "list"),
  "query:sort_order is gone": (api) => (parameter(api).name = "order"),
  "query:sort_order is newly required": (api) => (parameter(api).required = true),
  'query:sort_order no longer takes "desc"': (api) => (parameter(api).schema.enum = ["asc"]),
  "body.max_budget is gone": (api) => delete body(api).properties.max_budget,
  "body.user_id is newly required": (api) => (body(api).required = ["user_id"]),
  "body.max_budget no longer takes null": (api) => (body(api).properties.max_budget.type = "number"),
  "body.max_budget no longer takes number": (api) => (body(api).properties.max_budget.type = ["integer", "null"]),
  "body.max_budget has a tighter maximum": (api) => (body(api).properties.max_budget.maximum = 10),
  "body.models[] has a tighter minLength": (api) => (body(api).properties.models.items.minLength = 2),
  "body.key_alias has a tighter pattern": (api) => (body(api).properties.key_alias.pattern = "^a"),
  "200.token is gone": (api) => delete answer(api).properties.token,
  "200.token may now be null": (api) => (answer(api).properties.token.type = ["string", "null"]),
  "200.token may now be absent": (api) =>
    (answer(api).required = answer(api).required.filter((one) => one !== "token")),
  '200.key_kind is no longer "personal"': (api) => answer(api).properties.key_kind.enum.shift(),
  "default.error.param is gone": ({ components }) =>
    delete components.schemas.Failure.properties.error.properties.param,
};

/** Edits of the release's declarations, [file, text, its replacement], each with the loss that it must be seen as. */
const TYPE_MUTATIONS = [
  ["pdp/index", "{ PolicyStatus }", "{}", "regogate/pdp PolicyStatus is gone"],
  ["pdp/options", "pollMs?", "pollMillis?", "regogate/pdp createPdp(options).pollMs is gone"],
  ["pdp/options", "timeoutMs?", "retries: number; timeoutMs?", "connectPdp(options).retries is newly required"],
  ["pdp/options", ', "HS512"', "", 'createPdp(options).signature.algorithm is no longer "HS512"'],
  ["pdp/library/pdp", "secret: string | undefined", "secret: string", "identify(secret) is no longer undefined"],
  ["shared/decision", "revision: string", "revision?: string", "createPdp().decide().revision may now be undefined"],
  ["shared/errors", "status: number", "status: string", "RegogateError.prototype.status is no longer number"],
  ["db/index", "url?: string", "url: string | undefined", "regogate/db openDirectory needs more arguments"],
];

describe("the guards of a release", () => {
  describe("on the OpenAPI document", () => {
    const api = release.read("openapi.json.gz");
    // The routes that are damaged are enough, and quicker to compare.
    const paths = ["/key/block", "/key/generate", "/key/list", "/organization/info"];
    api.paths = Object.fromEntries(paths.map((path) => [path, api.paths[path]]));

    for (const [loss, damage] of Object.entries(OPENAPI_MUTATIONS)) {
      it(`see that ${loss}`, () => {
        const losses = lostFromOpenApi(api, changed(api, damage));
        expect(losses).not.to.be.empty;
        for (const line of losses) expect(line).to.include(loss);
      });
    }

    it("allow additions, wider bounds and another spelling of a schema", () => {
      const wider = changed(api, (copy) => {
        body(copy).properties.colour = answer(copy).properties.colour = { type: "string" };
        body(copy).properties.max_budget = { anyOf: [{ type: "null" }, { type: "number", minimum: 0 }] };
        answer(copy).properties.key_kind.enum.push("agent");
        parameter(copy).schema.enum.push("random");
      });
      expect(lostFromOpenApi(api, wider)).to.deep.equal([]);
    });
  });

  it("see each damage to the types, and that the program no longer compiles", () => {
    const released = release.unpack("types.tgz");
    const changes = {};
    for (const [name, text, replacement] of TYPE_MUTATIONS) {
      const path = `dist/${name}.d.ts`;
      changes[path] = (changes[path] ?? readFileSync(join(released, path), "utf8")).replace(text, replacement);
    }
    const damaged = release.unpack("types.tgz", changes);
    const file = join(released, "program.mts");
    const program = compile([released, damaged], [file], damaged);
    const losses = lostTypes(program, released, damaged).join("\n");
    for (const [, , , loss] of TYPE_MUTATIONS) expect(losses).to.include(loss);
    expect(compileErrors(program, file).join()).to.include("no exported member 'PolicyStatus'");
  });

  it("see a lost row, a lost column, a changed value and an empty table", async () => {
    const url = await restore(release, SQLITE);
    const before = await readTables(url);
    await withKnex(url, async (knex) => {
      await knex("stored_state").delete();
      await knex.raw("alter table customers drop column alias");
      await knex("accounts").where({ id: "platform" }).increment("spend", 1);
      await knex.raw("alter table teams add column colour text");
    });
    const after = await readTables(url);
    const tables = new Set(lostRows(before, after).map((line) => line.split(":")[0]));
    expect([...tables]).to.have.members(["stored_state", "customers", "accounts"]);
    expect(emptyTables(after)).to.deep.equal(["stored_state"]);
  });

  it("see a changed answer, a shorter list, and a varying value of another type", () => {
    const requests = [["ada", "GET /team/list"]];
    const recorded = [{ id: { $any: "string" }, body: [{ spend: 1 }] }];
    const lost = (actual) => lostAnswers(requests, recorded, [{ id: "new", body: [{ spend: 1, more: 1 }], ...actual }]);
    expect(lost({})).to.deep.equal([]);
    expect(lost({ body: [{ spend: 2 }] })).to.deep.equal(["GET /team/list as ada /body/0/spend: was 1, is 2"]);
    for (const damage of [{ body: [] }, { body: [{}] }, { id: 1 }]) expect(lost(damage)).to.have.length(1);
  });

  it("see a lost or changed entry in a list of fields, and allow a new one", () => {
    const entry = (field_name, field_value = 1) => ({ field_name, field_value });
    const lost = (...actual) => lostValues([entry("a"), entry("b")], actual);
    expect(lost(entry("a"), entry("new"), entry("b"))).to.deep.equal([]);
    expect(lost(entry("a"), entry("b", 2))).to.deep.equal(["/b/field_value: was 1, is 2"]);
    expect(lost(entry("a"), entry("new"))).to.have.length(1);
  });

  it("see what the rules no longer get", () => {
    const { requests, seen } = release.read("decisions.json.gz");
    const [input] = seen["house.tgz"].inputs[0];
    const today = changed(input, ({ context }) => Object.assign(context, { time: "now", time_ms: 1 }));
    const lost = (...inputs) => lostInputs(requests.slice(0, 1), [[input]], [inputs]).join();
    expect(lost(today)).to.equal("");
    expect(lost(changed(today, ({ context }) => delete context.route))).to.include("/context/route: was");
    expect(lost()).to.include("model:invoke is no longer asked");

    const schema = JSON.parse(readFileSync(join(release.unpack("rules.tgz"), "input.jsonschema"), "utf8"));
    const damaged = changed(schema, ({ definitions }) => delete definitions.user.properties.email);
    expect(lostFromInputSchema(schema, damaged)).to.include("input.principal.user.email is gone");
  });

  it("see a renamed metric or label", () => {
    const text = '# TYPE regogate_calls_total counter\nregogate_calls_total{model="m1",status="success"} 1\n';
    const lost = (...edit) => lostValues(metricsIn(text), metricsIn(text.replaceAll(...edit))).join();
    expect(lost("calls", "requests")).to.include("/regogate_calls_total: was");
    expect(lost("status", "result")).to.include("/regogate_calls_total/labels/status: was");
  });

  it("see a flag that the help lacks or a command refuses", async () => {
    const help = "  regogate policy init DIR [--upgrade]\n\n  OPA   The program.\n";
    expect(lostValues(readHelp(help), readHelp(help.replace("upgrade", "refresh"))).join()).to.include("--upgrade");
    expect((await refusedArguments(["policy", "init", "--refresh"])).join()).to.include("Unknown option '--refresh'");
  });

  it("see a setting that is ignored", async () => {
    const damage = {
      "included.yaml": "model_list: [{ model_name: a, litellm_params: { model: ollama/a, wieght: 1 } }]",
    };
    const { remarks } = await checkSettings(release.unpack("settings.tgz", damage));
    expect(remarks).to.include("included.yaml:1");
  });
});
