// Rules that read resource.deployment: no way of calling a model reaches a deployment that they refuse.
import { join } from "node:path";
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { connectPdp, createPdp } from "regogate/pdp";
import { startSidecar } from "../pdp/support/sidecar.js";
import { decisionsOf, summary } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat, PROVIDER_KEY, startProvider } from "../support/provider.js";
import { repack } from "../support/repack.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";
import { codesOf, houseRules, inputsOf } from "./rig.js";

const REFUSED = [403, "wrong_region"];
const REASONS = [{ code: "wrong_region", message: "It is not in eu." }];

describeWith("opa", "rules about deployments", (opa) => {
  let provider, gateway, config, master, key, eu;
  const call = (as, model, more) => as.post("/v1/chat/completions", chat(model, more));
  const issue = async (fields) =>
    (await ok(master.post("/key/generate", { metadata: { region: "eu" }, ...fields }))).key;
  /** The region in whose address each request arrived. */
  const reached = () => provider.requests.map(({ path }) => path.split("/")[1]);

  before(async () => {
    provider = await startProvider();
    const at = (region, name, params, info) =>
      provider.model(
        name,
        {
          api_base: `${provider.url}/${region}/v1`,
          region_name: region,
          weight: region === "us" ? 1000 : 1,
          ...params,
        },
        {
          id: `${name}-${region}`,
          input_cost_per_token: 0,
          output_cost_per_token: region === "us" ? 0.01 : 0.0001,
          ...info,
        },
      );
    const bedrock = (id, params) => ({
      model_name: "cloud",
      litellm_params: { model: "bedrock/m", api_key: "k", mock_response: "Hi", ...params },
      model_info: { id },
    });
    const secrets = {
      tier: "gold",
      client_secret: "hunter22",
      note: `Bearer ${PROVIDER_KEY}`,
      copy: "an-opaque-value",
      nested: { password: "p", zone: 1 },
    };
    config = {
      model_list: [
        ...["both", "backup", "wild/*"].flatMap((name) =>
          ["us", "eu"].map((region) => at(region, name, name.includes("*") && { model: "openai/*" })),
        ),
        at("us", "only-us"),
        at("eu", "only-eu", { extra_headers: { "x-own": "an-opaque-value" } }, secrets),
        at("eu", "advised", { model: "openrouter/vendor/small" }),
        at("us", "advisor", { model: "openrouter/vendor/big", api_base: `${provider.url}/eu/v1` }),
        at("us", "claude", { model: "anthropic/claude" }),
        at("eu", "claude"),
        bedrock("by-setting", { aws_region_name: "eu-west-1" }),
        bedrock("by-default"),
        bedrock("by-address", {
          aws_region_name: "eu-west-1",
          api_base: "https://bedrock-runtime.us-west-2.amazonaws.com/openai/v1",
        }),
        provider.model("nowhere"),
      ],
      router_settings: {
        num_retries: 1,
        disable_cooldowns: true,
        fallbacks: [{ both: ["only-us", "backup"] }],
        model_group_alias: { alias: "both" },
      },
      regogate: { policy: { bundle: "live.tgz" }, decision_log: { file: "decisions.jsonl" } },
    };
    const files = houseRules(opa);
    gateway = await startGateway({ config, files: { "live.tgz": repack(files) } });
    master = gateway.as(MASTER_KEY);
    await ok(master.post("/user/new", { user_id: "eva", user_role: "proxy_admin", auto_create_key: false }));
    key = await issue({ user_id: "eva" });
    eu = gateway.as(key);
  });
  beforeEach(() => provider.reset());
  after(() => Promise.all([gateway?.stop(), provider?.close()]));

  it("route a name, an alias and a wildcard only to what is allowed, and log each deployment's decision", async () => {
    for (const model of ["both", "alias", "wild/any"]) await ok(call(eu, model));
    const { headers } = await call(eu, "backup");
    expect(reached()).to.eql(["eu", "eu", "eu", "eu"]);
    const records = await decisionsOf(gateway, headers["x-request-id"]);
    expect(records.map(summary)).to.eql(["model:invoke: false, allowed", "model:invoke: true, allowed"]);
  });

  it("keep retries and fallbacks there too", async () => {
    provider.next({ status: 500 }, { status: 500 });
    await ok(call(eu, "both"));
    expect(provider.requests.map(({ body }) => body.model)).to.eql([
      "upstream-both",
      "upstream-both",
      "upstream-backup",
    ]);
    expect(reached()).to.eql(["eu", "eu", "eu"]);
    expect(codesOf(await call(eu, "both", { fallbacks: ["only-us"] }))).to.eql(REFUSED);
  });

  it("refuse a model that is elsewhere, has no region or is unknown", async () => {
    for (const model of ["only-us", "nowhere", "no-such-model"])
      expect(codesOf(await call(eu, model)), model).to.eql(REFUSED);
    expect((await call(master, "no-such-model")).status).to.equal(404);
  });

  it("are not blamed when something else refuses every deployment", async () => {
    const narrow = gateway.as(await issue({ models: ["only-eu"] }));
    expect(codesOf(await call(narrow, "both"))).to.eql([403, "model_not_allowed"]);
  });

  it("give their refusal when only a refused deployment speaks the protocol", async () => {
    expect(codesOf(await eu.post("/v1/messages/count_tokens", chat("claude")))).to.eql(REFUSED);
  });

  it("hold only what an allowed deployment could cost", async () => {
    const limited = gateway.as(await issue({ max_budget: 0.5 }));
    provider.always({ hold: 0 });
    const calls = [call(limited, "backup"), call(limited, "backup")];
    await Promise.race([...calls, until(() => provider.holding() === 2)]);
    provider.release();
    await Promise.all(calls.map(ok));
  });

  it("judge the deployment of a model that the body names", async () => {
    const tools = [{ type: "openrouter:advisor", parameters: { model: "vendor/big" } }];
    expect(codesOf(await call(eu, "advised", { tools }))).to.eql(REFUSED);
    await ok(call(master, "advised", { tools }));
  });

  it("refuse to go on with state that a refused deployment keeps", async () => {
    const respond = (as, more) => as.post("/v1/responses", { model: "backup", input: "Hi", ...more });
    const inUs = gateway.as(await issue({ user_id: "eva", metadata: { region: "us" } }));
    const { id } = await ok(respond(inUs));
    expect(codesOf(await respond(eu, { previous_response_id: id }))).to.eql(REFUSED);
    expect(reached()).to.eql(["us"]);
  });

  it("list only the models, deployments and prices that are left", async () => {
    const member = gateway.as(await issue({ user_id: "member" }));
    const names = (await ok(member.get("/v1/models"))).data.map(({ id }) => id);
    expect(names).to.have.members(["both", "backup", "only-eu", "advised", "claude", "cloud", "alias"]);
    expect(codesOf(await member.get("/v1/models/only-us"))).to.eql(REFUSED);
    const ids = (await ok(member.get("/model/info"))).data.map(({ model_id }) => model_id);
    expect(ids).to.have.members([
      "both-eu",
      "backup-eu",
      "wild/*-eu",
      "only-eu-eu",
      "advised-eu",
      "claude-eu",
      "by-setting",
    ]);
    expect((await ok(member.get("/model_group/info", { model_group: "both" }))).data[0].output_cost_per_token).to.equal(
      0.0001,
    );
  });

  it("leave a refused deployment out of a health check", async () => {
    const health = await ok(eu.get("/health", { model: "backup" }));
    expect(health.healthy_endpoints.map(({ model_id }) => model_id)).to.eql(["backup-eu"]);
    expect(health.unchecked_endpoints.map(({ model_id, error }) => [model_id, error])).to.eql([
      ["backup-us", "It is not in eu."],
    ]);
    expect(reached()).to.eql(["eu"]);
  });

  it("see the cloud's region, and the model_info without its secrets", async () => {
    const seen = async (model) =>
      (await inputsOf(gateway, call(master, model))).map(({ resource }) => resource.deployment);
    expect((await seen("cloud")).map(({ region }) => region)).to.eql(["eu-west-1", "us-east-1", "us-west-2"]);
    const prices = { input_cost_per_token: 0, output_cost_per_token: 0.0001 };
    const info = { id: "only-eu-eu", ...prices, tier: "gold", nested: { zone: 1 } };
    const { headers } = await call(master, "only-eu");
    const [record] = await decisionsOf(gateway, headers["x-request-id"]);
    expect(record.input.resource.deployment).to.eql({
      id: info.id,
      provider: "openai",
      model: "upstream-only-eu",
      region: "eu",
      info,
    });
    expect(record.erased).to.equal(undefined);
  });

  it("follow a stored model's region_name", async () => {
    const { model_id: id } = await ok(master.post("/model/new", provider.model("stored", { region_name: "us" })));
    expect(codesOf(await call(eu, "stored"))).to.eql(REFUSED);
    await ok(master.post("/model/update", { id, litellm_params: { region_name: "eu" } }));
    await ok(call(eu, "stored"));
    await ok(master.post("/model/delete", { id }));
  });

  it("are what explain, check and simulate answer from", async () => {
    const about = (id) => ({ action: "model:invoke", resource: { type: "model", id } });
    const explained = await ok(master.post("/policy/explain", { key, ...about("both") }));
    expect(explained).to.deep.include({ allow: true, refused_deployments: [{ id: "both-us", reasons: REASONS }] });
    expect(explained.granted_by).to.have.length(1);
    expect(await ok(eu.post("/policy/explain", about("only-us")))).to.deep.include({ allow: false, reasons: REASONS });
    const { results } = await ok(
      eu.post("/policy/check", { checks: [about("only-us"), about("both"), about("cloud")] }),
    );
    expect(results.map(({ allow }) => allow)).to.eql([false, true, true]);
    for (const [model, status] of [
      ["both", 200],
      ["only-us", 403],
    ]) {
      expect((await ok(master.post("/policy/simulate", { key, model }))).status).to.equal(status);
    }
  });

  it("decide the same in the library and the sidecar, and refuse where a host describes no deployment", async () => {
    const bundle = join(gateway.cwd, "live.tgz");
    const sidecar = await startSidecar({
      config: { ...config, regogate: { policy: { bundle } } },
      env: { DATABASE_URL: gateway.databaseUrl },
    });
    const directory = await openDirectory(gateway.databaseUrl);
    const describeDeployments = () =>
      ["us", "eu"].map((region) => ({ id: `both-${region}`, provider: "p", model: "m", region, info: {} }));
    const models = { names: () => ["both"], describe: () => ({}), describeDeployments };
    const pdps = [
      connectPdp({ url: sidecar.url }),
      await createPdp({ directory, bundle, models }),
      await createPdp({ directory, bundle }),
    ];
    const request = {
      principal: { type: "key", id: hashOf(key) },
      action: "model:invoke",
      resource: { type: "model", id: "both" },
    };
    const [remote, embedded, blind] = await Promise.all(
      pdps.map((pdp) => pdp.decide(request).finally(() => pdp.close())),
    );
    await Promise.all([sidecar.stop(), directory.close()]);

    for (const decision of [remote, embedded]) {
      expect(decision).to.deep.include({ allow: true, refused_deployments: [{ id: "both-us", reasons: REASONS }] });
    }
    expect(blind).to.deep.include({ allow: false, reasons: REASONS });
  });
});
