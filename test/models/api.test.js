import { expect } from "chai";
import { CHAT, useGateway } from "../llm/rig.js";
import { chat, PROVIDER_KEY } from "../support/provider.js";
import { ok } from "../support/world.js";

describe("the model routes", () => {
  const env = { SHARED_KEY: "sk-shared-marker", OTHER: "other-marker", AZURE_API_KEY: "azure-marker" };
  const rig = useGateway(
    (provider) => ({
      ...provider.config,
      model_list: [
        provider.model("m1", { aws_secret_access_key: "ignored-marker" }),
        provider.model("shared", { api_key: "os.environ/SHARED_KEY" }),
      ],
      regogate: { log_level: "debug" },
    }),
    { env: { ...env, OPENAI_API_KEY: "openai-marker" } },
  );
  const add = (name, params, info) => rig.admin("/model/new", rig.provider.model(name, params, info));
  const update = (id, litellm_params) => rig.master.post("/model/update", { id, litellm_params });
  const info = async (id) => (await ok(rig.master.get("/model/info", { litellm_model_id: id }))).data[0];
  const fault = ({ status, body }) => [status, body.error?.param];
  async function seenBy(model) {
    await rig.admin(CHAT, chat(model));
    return rig.provider.requests.at(-1);
  }
  async function person(user_role, more) {
    const { key } = await rig.admin("/user/new", { user_role, ...more });
    return rig.gateway.as(key);
  }

  it("reads back what was set, changes only what is named, and removes what is null", async () => {
    const { model_id: id } = await add("plain", { timeout: "30", weight: 2 }, { mode: "chat", supports_vision: true });
    await rig.admin("/model/update", { model_info: { id }, model_name: "renamed", litellm_params: { weight: null } });
    const model = await info(id);
    expect(model).to.deep.include({ model_name: "renamed", secrets: ["api_key"], created_by: "default_user_id" });
    const api_base = `${rig.provider.url}/v1`;
    expect(model.litellm_params).to.deep.equal({ model: "openai/upstream-plain", api_base, timeout: 30 });
    expect(model.model_info).to.include({ id, db_model: true, mode: "chat", supports_vision: true });
    expect((await seenBy("renamed")).headers.authorization).to.equal(`Bearer ${PROVIDER_KEY}`);
  });

  it("keeps keys of one's own in model_info, unless they look like a slip, a price or a secret", async () => {
    const own = { residency: "eu", cost_center: { id: 7 } };
    const { model_id: id } = await add("labelled", {}, { ...own, stage: "trial" });
    const change = (model_info) => rig.master.post("/model/update", { id, model_info });
    await ok(change({ stage: null }));
    for (const name of ["acess_groups", "input_cost_per_pixel", "api_key", "team_id"])
      expect(fault(await change({ [name]: "x" }))).to.deep.equal([422, `model_info.${name}`]);
    expect(fault(await change({ notes: "x".repeat(8192) }))).to.deep.equal([422, "model_info"]);
    expect((await info(id)).model_info)
      .to.deep.include(own)
      .and.not.have.property("stage");
    const { data } = await ok((await person("internal_user")).get("/model/info", { litellm_model_id: id }));
    expect(data[0].model_info).to.not.have.any.keys(Object.keys(own));
  });

  it("sends secrets to the provider and shows them nowhere, also after an answer is sent back", async () => {
    const api_base = `${rig.provider.url}/v1?token=query-marker`;
    const created = await add("secret", { api_base, organization: "org-marker", extra_headers: { a: "head-marker" } });
    const { model_name, litellm_params, model_info } = await info(created.model_id);
    const updated = await rig.admin("/model/update", { model_name, litellm_params, model_info });
    const { path, headers } = await seenBy("secret");
    expect([path, headers.a, headers["openai-organization"]]).to.deep.equal([
      "/v1/chat/completions?token=query-marker",
      "head-marker",
      "org-marker",
    ]);
    await ok(update(created.model_id, { api_key: "sk-next-marker" }));
    const listed = await ok(rig.master.get("/v1/model/info"));
    await rig.admin("/model/delete", { id: created.model_id });
    const { audit_logs } = await ok(rig.master.get("/audit", { object_id: created.model_id, sort_order: "asc" }));
    expect(audit_logs.map((log) => [log.action, log.updated_values?.secrets_set])).to.deep.equal([
      ["created", ["api_key", "organization", "extra_headers", "api_base"]],
      ["updated", ["api_base"]],
      ["updated", ["api_key"]],
      ["deleted", undefined],
    ]);
    expect(JSON.stringify([created, updated, listed, audit_logs, rig.gateway.output])).not.to.include("marker");
  });

  it("sends no stored secret to a new address", async () => {
    const { model_id: id } = await add("moving", { extra_headers: { a: "head-marker" } });
    const api_base = `${rig.provider.url}/elsewhere/v1`;
    for (const move of [{ api_base }, { api_base: null }, { api_base: null, model: "groq/other" }]) {
      expect(fault(await update(id, move))).to.deep.equal([422, "litellm_params.api_key"]);
    }
    expect(fault(await update(id, { api_base, api_key: "sk-new" }))).to.deep.equal([
      422,
      "litellm_params.extra_headers",
    ]);
    await ok(update(id, { api_base, api_key: null, extra_headers: null }));
    const { path, headers } = await seenBy("moving");
    expect(path).to.equal("/elsewhere/v1/chat/completions");
    expect(JSON.stringify(headers)).not.to.include("marker");
  });

  it("takes a change of provider or region for a change of address", async () => {
    // `mock_response` keeps these from ever being called at the provider's own address.
    const litellm_params = { model: "bedrock/x", api_key: "sk-own", mock_response: "Hi" };
    const { model_id: id } = await rig.admin("/model/new", { model_name: "own", litellm_params });
    for (const move of [{ model: "groq/x" }, { custom_llm_provider: "xai" }, { aws_region_name: "eu-west-1" }]) {
      expect(fault(await update(id, move))).to.deep.equal([422, "litellm_params.api_key"]);
    }
    await ok(update(id, { model: "bedrock/y" }));
    await ok(update(id, { model: "openai/y", api_key: "os.environ/OPENAI_API_KEY" }));
    await rig.admin("/model/delete", { id });
  });

  it("gives a model a variable only for an address that the operator sends it to", async () => {
    const { model_id: id } = await add("borrowing", { api_key: "os.environ/SHARED_KEY" });
    expect((await seenBy("borrowing")).headers.authorization).to.equal(`Bearer ${env.SHARED_KEY}`);
    expect(fault(await update(id, { api_base: `${rig.provider.url}/b` }))).to.deep.equal([
      422,
      "litellm_params.api_key",
    ]);
    for (const name of ["OTHER", "OPENAI_API_KEY", "REGOGATE_MASTER_KEY", "NOT_SET", "constructor"]) {
      expect(fault(await update(id, { api_key: `os.environ/${name}` }))).to.deep.equal([422, "litellm_params.api_key"]);
    }
    const inHeader = await update(id, { extra_headers: { a: "os.environ/SHARED_KEY" } });
    expect(fault(inHeader)).to.deep.equal([422, "litellm_params.extra_headers.a"]);

    for (const provider of ["openai", "azure"]) {
      await add(`keyless-${provider}`, { model: `${provider}/x`, api_key: undefined });
      expect(JSON.stringify((await seenBy(`keyless-${provider}`)).headers)).not.to.include("marker");
    }
  });

  it("names the field that makes a model unusable, and stores nothing", async () => {
    const cases = [
      [{ model: "nowhere/x" }, "model"],
      [{ model: "openai/*" }, "model"],
      [{ model: "azure/x", api_base: null }, "model"],
      [{ api_base: "ftp://127.0.0.1" }, "api_base"],
      [{ api_key: "a\nb" }, "api_key"],
      [{ extra_headers: { host: "x" } }, "extra_headers.host"],
      [{ aws_region_name: "s3" }, "aws_region_name"],
      [{ guardrails: ["pii"] }, "guardrails"],
      [{ timeout: -1 }, "timeout"],
    ];
    for (const [params, field] of cases) {
      const answer = await rig.master.post("/model/new", rig.provider.model("bad", params));
      expect(fault(answer)).to.deep.equal([422, `litellm_params.${field}`]);
    }
    const forTeam = await rig.master.post("/model/new", rig.provider.model("bad", {}, { team_id: "t" }));
    expect(fault(forTeam)).to.deep.equal([422, "model_info.team_id"]);
    expect((await rig.master.get("/v1/models/bad")).status).to.equal(404);
  });

  it("leaves the config file's models alone, and tells a missing id from a wrong one", async () => {
    const [{ model_id: id, model_info }] = (await ok(rig.master.get("/model/info"))).data;
    expect(model_info).to.include({ db_model: false, output_cost_per_token: 0.0001 });
    expect(fault(await update(id, { weight: 2 }))).to.deep.equal([422, "id"]);
    expect(fault(await rig.master.post("/model/delete", { id }))).to.deep.equal([422, "id"]);
    expect((await rig.master.post("/model/new", rig.provider.model("twin", {}, { id }))).status).to.equal(409);
    expect((await update("missing", {})).status).to.equal(404);
    expect(fault(await update(undefined, {}))).to.deep.equal([422, "model_info.id"]);
  });

  it("lets only managers write or check health, and shows others just what they may call", async () => {
    const { model_id: id } = await add("guarded");
    const user = await person("internal_user", { models: ["m1"] });
    for (const client of [user, await person("proxy_admin_viewer")]) {
      const answers = [
        await client.post("/model/new", rig.provider.model("theirs")),
        await client.post("/model/update", { id, litellm_params: { weight: 9 } }),
        await client.patch("/model/missing/update", {}),
        await client.post("/model/delete", { id }),
        await client.get("/health"),
      ];
      expect(answers.map(({ status }) => status)).to.deep.equal([403, 403, 403, 403, 403]);
    }
    expect(rig.provider.requests).to.have.length(0);
    const { data } = await ok(user.get("/model/info"));
    expect(data.map((model) => [model.model_name, model.litellm_params])).to.deep.equal([
      ["m1", { model: "openai/upstream-m1" }],
    ]);
    expect((await user.get("/model/info", { litellm_model_id: id })).status).to.equal(403);
    const groups = (await ok(user.get("/model_group/info"))).data;
    expect(groups).to.have.length(1);
    expect(groups[0]).to.deep.include({ model_group: "m1", providers: ["openai"], output_cost_per_token: 0.0001 });
    expect((await ok(user.get("/model_group/info", { model_group: "guarded" }))).data).to.deep.equal([]);
  });

  describe("GET /health", () => {
    it("calls each deployment once however often it is asked, and charges the caller", async () => {
      await add("checked");
      await add("checked", { api_base: rig.provider.refusingUrl });
      const admin = await person("proxy_admin");
      const answers = await Promise.all([1, 2, 3].map(() => ok(admin.get("/health", { model: "checked" }))));
      for (const answer of answers) expect(answer).to.include({ healthy_count: 1, unhealthy_count: 1 });
      expect(answers[0].unhealthy_endpoints[0].api_base).to.equal(rig.provider.refusingUrl);
      expect(rig.provider.requests.map(({ body }) => body.max_tokens)).to.deep.equal([16]);
      expect((await ok(admin.get("/key/info"))).info.spend).to.equal(0.0016);
    });

    it("calls no provider for a caller whose budget is spent", async () => {
      const { model_id } = await add("unaffordable");
      const admin = await person("proxy_admin", { max_budget: 0 });
      expect((await ok(admin.get("/health", { model_id }))).unchecked_endpoints).to.have.length(1);
      expect(rig.provider.requests).to.have.length(0);
    });

    it("fits the call to the mode, and clears a provider's error of secrets", async () => {
      await add("modes", {}, { mode: "embedding" });
      await add("modes", {}, { mode: "image_generation" });
      rig.provider.next({ status: 401, body: { error: { message: `Wrong key ${PROVIDER_KEY}` } } });
      const answer = await ok(rig.master.get("/health", { model: "modes" }));
      expect(rig.provider.requests.map(({ path }) => path)).to.deep.equal(["/v1/embeddings"]);
      expect(answer.unhealthy_endpoints[0].error).to.include("401").and.not.include("marker");
      expect(answer.unchecked_endpoints).to.have.length(1);
    });
  });
});
