import { expect } from "chai";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHAT, useGateway } from "./rig.js";

const BIG = "vendor/big";
const priced = (output_cost_per_token) => ({ input_cost_per_token: 0, output_cost_per_token, max_output_tokens: 100 });
const tool = (type, parameters) => ({ tools: [{ type: `openrouter:${type}`, parameters }] });
const advisor = tool("advisor", { model: BIG });

/** Each place in which a provider's documents let a body name a model, and some that none does yet. */
const PLACES = {
  "OpenRouter's advisor": advisor,
  "OpenRouter's subagent": tool("subagent", { model: BIG }),
  "a subagent's advisor": tool("subagent", advisor),
  "OpenRouter's panel": tool("fusion", { analysis_models: ["vendor/mini", BIG] }),
  "a panel's judge": tool("fusion", { analysis_models: ["vendor/mini"], model: BIG }),
  "OpenRouter's image tool": tool("image_generation", { model: BIG }),
  "the panel's plugin": { plugins: [{ id: "fusion", analysis_models: [BIG] }] },
  "a router's plugin": { plugins: [{ id: "auto-router", allowed_models: [BIG] }] },
  "Anthropic's advisor": { tools: [{ type: "advisor_20260301", name: "advisor", model: BIG }] },
  "OpenAI's moderation": { moderation: { model: BIG } },
  "Together's safety model": { safety_model: BIG },
  "Groq's compound system": { compound_custom: { models: { answering_model: BIG } } },
  "Azure's search": { data_sources: [{ parameters: { embedding_dependency: { deployment_name: BIG } } }] },
  "an unknown tool": { tools: [{ type: "critic", options: { judges: [{ modelId: BIG }] } }] },
  "an unknown setting": { context_management: { edits: [{ summary_model: { id: BIG } }] } },
  "a name in capitals": tool("subagent", { MODEL: BIG }),
};

describe("the models that a body names", () => {
  const rig = useGateway(({ model, url }) => {
    const at = (name, upstream, info, path = "v1") =>
      model(name, { model: `openrouter/${upstream}`, api_base: `${url}/${path}` }, info);
    return {
      model_list: [
        at("mini", "vendor/mini", priced(0)),
        at("big", BIG, priced(0.0001)),
        at("painter", "openai/gpt-5-image", priced(0.0001)),
        at("elsewhere", "vendor/other", priced(0), "other/v1"),
      ],
      router_settings: { num_retries: 0, cooldown_time: 0 },
    };
  });
  const send = (client, more) => client.post(CHAT, chat("mini", more));

  it("need the caller's right and a budget, wherever they stand", async () => {
    const [narrow, spent] = [await rig.newKey({ models: ["mini"] }), await rig.newKey({ max_budget: 0 })];
    expect((await send(spent)).status).to.equal(200);
    for (const [place, more] of Object.entries({ ...PLACES, "a default": tool("image_generation") })) {
      rig.provider.reset();
      expect([(await send(narrow, more)).status, (await send(spent, more)).status], place).to.deep.equal([403, 429]);
      expect(rig.provider.requests, place).to.be.empty;
      expect((await send(rig.master, more)).status, place).to.equal(200);
      expect(rig.provider.requests[0].body).to.deep.include(JSON.parse(JSON.stringify(more)));
    }
  });

  it("need the right in a tool that the prompt defines, and in an upload", async () => {
    const narrow = await rig.newKey({ models: ["mini"] });
    const input = [{ type: "additional_tools", role: "developer", ...advisor }];
    expect((await narrow.post("/v1/responses", { model: "mini", input })).status).to.equal(403);

    const upload = async (...entries) => {
      const form = new FormData();
      for (const entry of [["model", "mini"], ...entries]) form.append(...entry);
      return (await rig.open(narrow.key, "/v1/audio/transcriptions", form)).status;
    };
    expect(await upload(["diarization[model]", BIG])).to.equal(403);
    expect(await upload(["draft_models[]", BIG], ["draft_models[]", "vendor/mini"])).to.equal(400);
  });

  it("must be named where the provider would otherwise choose", async () => {
    for (const [more, param] of [
      [tool("advisor"), "tools[0].parameters.model"],
      [tool("subagent", tool("advisor", { model: null })), "tools[0].parameters.tools[0].parameters.model"],
      [tool("fusion", { analysis_models: [] }), "tools[0].parameters.analysis_models"],
      [tool("fusion", { analysis_models: [BIG], preset: "general-high" }), "tools[0].parameters.model"],
      [{ plugins: [{ id: "fusion" }] }, "plugins[0].analysis_models"],
      [{ plugins: [{ id: "auto-router", allowed_models: ["vendor/*"] }] }, "plugins[0].allowed_models[0]"],
      [{ draft_models: Array(17).fill(BIG) }, "draft_models[16]"],
    ]) {
      const { status, body } = await send(rig.master, more);
      expect([status, body.error.param]).to.deep.equal([400, param]);
    }
    expect(rig.provider.requests).to.be.empty;
  });

  it("are not looked for in the caller's own data, nor among those that it rules out", async () => {
    const schema = { type: "object", properties: { model: { type: "string" } }, default: { model: "Beetle" } };
    const narrow = await rig.newKey({ models: ["mini"] });
    for (const more of [
      { tools: [{ type: "function", function: { name: "find_car", parameters: schema } }] },
      { tools: [{ type: "function", name: "find_car", parameters: schema }] },
      { tools: [{ name: "find_car", input_schema: schema, input_examples: [{ model: "Beetle" }] }] },
      { response_format: { type: "json_schema", json_schema: { name: "car", schema } } },
      { metadata: { model: BIG }, messages: [{ role: "assistant", content: "Hi", model: BIG }] },
      { plugins: [{ id: "auto-router", excluded_models: [BIG], pin_model: true }] },
      { plugins: [{ id: "fusion", enabled: false }] },
      tool("subagent"),
    ]) {
      expect((await send(narrow, more)).status, JSON.stringify(more)).to.equal(200);
    }
  });

  it("are held each in full, whatever the call's own cap", async () => {
    const client = await rig.newKey({ max_budget: 0.015 });
    const panel = { ...tool("fusion", { analysis_models: [BIG], model: BIG }), max_tokens: 1 };
    rig.provider.next({ hold: 0 });
    const open = send(client, panel);
    await until(() => rig.provider.requests.length === 1, "the first call to reach the provider");
    expect((await send(client, panel)).status).to.equal(429);
    rig.provider.release();
    expect((await open).status).to.equal(200);
  });

  it("cost what OpenRouter states, though the model that answers is free", async () => {
    rig.provider.always({ usage: { prompt_tokens: 10, completion_tokens: 10, cost: 0.25 } });
    const costOf = async (more) => (await send(rig.master, more)).headers["x-litellm-response-cost"];
    expect([await costOf(advisor), await costOf()]).to.deep.equal(["0.25", "0"]);
  });

  it("keep a call from a fallback whose provider has other models of those names", async () => {
    const askedAfterFailure = async (more) => {
      rig.provider.reset();
      rig.provider.next({ status: 500 });
      await send(rig.master, { fallbacks: ["elsewhere"], ...more });
      return rig.provider.requests.map(({ body }) => body.model);
    };
    expect(await askedAfterFailure()).to.deep.equal(["vendor/mini", "vendor/other"]);
    expect(await askedAfterFailure(advisor)).to.deep.equal(["vendor/mini"]);
  });
});
