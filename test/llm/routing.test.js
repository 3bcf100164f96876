import { expect } from "chai";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHAT, eventsOf, stream, useGateway } from "./rig.js";

const CENT = { input_cost_per_token: 0, output_cost_per_token: 0.0001 };

describe("routing", () => {
  const rig = useGateway(({ model, refusingUrl }) => {
    const at = (name, upstream, params, info) => model(name, { model: `openai/${upstream}`, ...params }, info);
    return {
      model_list: [
        model("m1"),
        model("m2", {}, { ...CENT, access_groups: ["beta"] }),
        model("dear", {}, { ...CENT, output_cost_per_token: 0.001 }),
        model("unpriced", {}, {}),
        at("weighted", "heavy", { weight: 4 }),
        at("weighted", "light"),
        at("weighted", "spare", { weight: 0 }),
        at("pair", "first", { num_retries: 1 }),
        at("pair", "second", { weight: 0, num_retries: 1 }),
        at("cooling", "shaky", { cooldown_time: 3600 }),
        at("cooling", "steady", { weight: 0 }),
        at("recovering", "shaky", { cooldown_time: 0.05 }),
        at("recovering", "steady", { weight: 0 }),
        model("retried", { num_retries: 2 }),
        model("primary"),
        model("to-unpriced"),
        model("down", { api_base: refusingUrl }),
        model("slow", { timeout: 0.05 }),
        model("keyless", { api_key: "os.environ/UNSET_PROVIDER_KEY" }),
        model("foreign", { model: "sagemaker/llama" }),
        at("openai/*", "*"),
        at("any-*", "*", { cooldown_time: 3600 }),
        at("namesake", "upstream-dear", { api_base: refusingUrl }),
        at("pretend", "upstream-dear", { mock_response: "Hello" }),
        at("unread", "first", { cooldown_time: 3600, stream_timeout: 1 }),
        at("unread", "second", { weight: 0 }),
        at("openai/ft-*", "tuned-*"),
      ],
      router_settings: {
        num_retries: 0,
        allowed_fails: 1,
        cooldown_time: 0,
        model_group_alias: { best: "m2", secret: { model: "m1", hidden: true } },
        fallbacks: [
          { primary: ["dear", "m2"] },
          { down: ["m1"] },
          { slow: ["m1"] },
          { "to-unpriced": ["unpriced"] },
          { "any-*": ["m1"] },
        ],
      },
    };
  });
  const asked = () => rig.provider.requests.map(({ body }) => body.model);
  const status = async (client, ...args) => (await client.post(CHAT, chat(...args))).status;
  const listed = async (client) => (await client.get("/v1/models")).body.data.map(({ id }) => id);

  it("spreads calls over a model's deployments by weight", async () => {
    await Promise.all(Array.from({ length: 150 }, () => status(rig.master, "weighted")));
    const count = (name) => asked().filter((model) => model === name).length;

    // 120 are expected. Chance gives a count outside these bounds less than once in a billion runs.
    expect(count("heavy")).to.be.within(85, 149);
    expect(count("heavy") + count("light")).to.equal(150);
  });

  it("retries on another deployment, and records one call at the one that answered", async () => {
    rig.provider.next({ status: 503 });
    const answer = await rig.master.post(CHAT, chat("pair", { stream: true }));

    expect(asked()).to.deep.equal(["first", "second"]);
    expect(await rig.row(answer)).to.include({
      spend: 0.01,
      model: "second",
      model_id: answer.headers["x-litellm-model-id"],
    });
  });

  it("retries a lone deployment num_retries times, then passes the provider's error on", async () => {
    rig.provider.next({ cut: 0 }, { cut: 1 }, { status: 429, headers: { "retry-after": "7" } });
    const answer = await rig.master.post(CHAT, chat("retried"));

    expect([answer.status, answer.body.error.type, answer.headers["retry-after"]]).to.deep.equal([
      429,
      "provider_says_no",
      "7",
    ]);
    expect(asked()).to.have.length(3);
    expect(await rig.row(answer), "only the answer that broke off is charged").to.include({ spend: 0.0001 });
  });

  it("doesn't ask again where that can't help", async () => {
    for (const plan of [{ status: 400 }, { status: 401 }, { status: 429, headers: { "retry-after": "60" } }]) {
      rig.provider.next(plan);
      expect(await status(rig.master, "retried")).to.equal(plan.status);
    }
    rig.provider.next({ status: 400 });
    expect(await status(rig.master, "primary")).to.equal(400);
    expect(asked()).to.have.length(4);
  });

  it("doesn't retry once the client has had a byte", async () => {
    rig.provider.next({ cut: 1 });
    const answer = await rig.master.post(CHAT, chat("retried", { stream: true }));

    expect(eventsOf(answer.text).at(-1)).to.have.property("error");
    expect(asked()).to.have.length(1);
  });

  it("answers 502 for a redirect, which it doesn't follow, and for a page that is no answer", async () => {
    rig.provider.next({ status: 307, headers: { location: `${rig.provider.url}${CHAT}` } }, { body: "<html>" });
    expect([await status(rig.master, "m1"), await status(rig.master, "m1")]).to.deep.equal([502, 502]);
    expect(asked()).to.have.length(2);
  });

  it("leaves a deployment alone after too many failures, until its cool-down is over", async () => {
    rig.provider.next({ status: 500 }, { status: 500 });
    for (let call = 0; call < 4; call++) await status(rig.master, "cooling");
    expect(asked()).to.deep.equal(["shaky", "shaky", "steady", "steady"]);

    rig.provider.next({ status: 500 }, { status: 500 });
    await until(async () => (await status(rig.master, "recovering")) === 200 && asked().at(-1) === "shaky");
  });

  it("cools down only the failing model of a wildcard", async () => {
    rig.provider.next({ status: 529 }, {}, { status: 529 }, {});
    for (const name of ["any-busy", "any-busy", "any-busy", "any-idle"]) await status(rig.master, name);
    expect(asked()).to.deep.equal(["busy", "upstream-m1", "busy", "upstream-m1", "upstream-m1", "idle"]);
  });

  it("doesn't blame a deployment for clients that stop reading", async () => {
    const { key } = await rig.newKey();
    const flood = stream({ choices: [{ delta: { content: "x".repeat(2 ** 16) } }] });
    const handle = (_, response) => {
      const write = () => response.write(flood.body);
      response.writeHead(200, flood.headers).on("drain", write);
      write();
    };
    rig.provider.next({ handle }, { handle });
    const unread = await Promise.all([1, 2].map(() => rig.open(key, CHAT, chat("unread", { stream: true }))));
    const errors = (await rig.settled(key, 2)).map(({ metadata }) => metadata.error_information.error_class);
    expect(errors).to.deep.equal(["ClientDisconnected", "ClientDisconnected"]);
    await Promise.allSettled(unread.map(({ body }) => body.cancel()));

    await status(rig.master, "unread");
    expect(asked()).to.deep.equal(["first", "first", "first"]);
  });

  it("takes an error inside a 200 for the status that it names", async () => {
    const error = (code) => ({ body: { error: { code, message: "No." } } });
    rig.provider.next(error(502), {}, error(400));
    const answers = [await rig.master.post(CHAT, chat("pair")), await rig.master.post(CHAT, chat("pair"))];

    expect(asked()).to.deep.equal(["first", "second", "first"]);
    expect(answers.map(({ status, headers }) => [status, headers["x-litellm-response-cost"]])).to.deep.equal([
      [200, "0.01"],
      [400, "0"],
    ]);
  });

  it("falls back in order, and charges the price of the model that answered", async () => {
    rig.provider.next({ status: 500 }, {}, { status: 500 }, { status: 500 });
    const answers = [await rig.master.post(CHAT, chat("primary")), await rig.master.post(CHAT, chat("primary"))];

    expect(asked()).to.deep.equal(["primary", "dear", "primary", "dear", "m2"].map((name) => `upstream-${name}`));
    expect(answers.map(({ headers }) => headers["x-litellm-response-cost"])).to.deep.equal(["0.1", "0.01"]);
  });

  it("falls back from a provider that is down or too slow", async () => {
    expect(await status(rig.master, "down")).to.equal(200);
    rig.provider.always({
      handle: (_, response, { body }) =>
        body.model === "upstream-m1" && response.end('{"usage":{"completion_tokens":100}}'),
    });
    const row = await rig.row(await rig.master.post(CHAT, chat("slow")));
    expect([row.model, row.status]).to.deep.equal(["upstream-m1", "success"]);
  });

  it("charges an attempt that the provider worked on, whatever becomes of the next", async () => {
    rig.provider.next({ cut: 1 }, {}, { cut: 1 }, { status: 400 });
    const rows = [];
    for (let call = 0; call < 2; call++) rows.push(await rig.row(await rig.master.post(CHAT, chat("primary"))));

    expect(rows.map((row) => [row.status, row.spend, row.completion_tokens, row.estimated])).to.deep.equal([
      ["success", 0.1001, 101, true],
      ["failure", 0.0001, 1, true],
    ]);
  });

  it("skips a fallback that the caller may not use, or that has no price under a budget", async () => {
    const client = await rig.newKey({ models: ["primary", "m2", "to-unpriced", "unpriced"], max_budget: 1 });
    rig.provider.next({ status: 500 }, {}, { status: 500 });

    expect([await status(client, "primary"), await status(client, "to-unpriced")]).to.deep.equal([200, 500]);
    expect(asked()).to.deep.equal(["upstream-primary", "upstream-m2", "upstream-to-unpriced"]);
  });

  it("holds the price of the dearest model that a call can reach", async () => {
    const client = await rig.newKey({ max_budget: 0.1 });
    rig.provider.next({ hold: 0 });
    const first = status(client, "primary");
    await until(() => rig.provider.holding());

    expect(await status(client, "m1")).to.equal(429);
    rig.provider.release();
    expect([await first, await status(client, "m1")]).to.deep.equal([200, 200]);
  });

  it("takes fallbacks from the request, if the caller may use them", async () => {
    const client = await rig.newKey({ models: ["m1", "m2"] });
    expect(await status(client, "m1", { fallbacks: ["dear"] })).to.equal(403);
    rig.provider.next({ status: 500 });
    expect(await status(client, "m1", { fallbacks: [{ model: "m2" }] })).to.equal(200);

    expect(rig.provider.requests.map(({ body }) => body)).to.deep.equal([chat("upstream-m1"), chat("upstream-m2")]);
  });

  it("authorizes and prices the models that a body offers the provider", async () => {
    const narrow = await rig.newKey({ models: ["m1", "namesake", "pretend"] });
    const dear = { model: "upstream-dear" };
    for (const more of [{ models: [dear.model] }, { models: ["dear"] }, { tools: [dear] }, { moderation: dear }]) {
      expect(await status(narrow, "m1", more)).to.equal(403);
    }
    const unknown = await rig.master.post(CHAT, chat("m1", { models: ["no such model"] }));
    expect([unknown.status, unknown.body.error.param]).to.deep.equal([400, "models[0]"]);
    expect(asked()).to.be.empty;

    const wide = await rig.newKey({ models: ["m1", "dear"] });
    rig.provider.next({ body: { model: "upstream-dear-2026", usage: { completion_tokens: 100 } } });
    const answer = await wide.post(CHAT, chat("m1", { models: ["upstream-dear"] }));
    expect(answer.headers["x-litellm-response-cost"]).to.equal("0.1");
  });

  it("serves a wildcard's models under the most specific pattern", async () => {
    const client = await rig.newKey({ models: ["*"] });
    for (const name of ["openai/gpt-9", "openai/ft-a$1"]) await status(client, name);
    await status(client, "openai/ft-b");

    expect(asked()).to.deep.equal(["gpt-9", "tuned-b"]);
    for (const name of ["openai/*", "openai/", "openai/../x"]) expect(await status(client, name)).to.equal(404);
  });

  it("lists exactly the named models that a key can call", async () => {
    const all = await listed(await rig.newKey({ models: ["*"] }));
    expect(all).to.include.members(["m1", "best", "keyless"]).and.not.include.members(["secret"]);
    expect(all.filter((name) => name.includes("*") || name === "foreign")).to.be.empty;

    for (const [models, expected] of [
      [["m*"], ["m1", "m2", "best"]],
      [["beta"], ["m2", "best"]],
      [["best"], ["best"]],
      [["openai/d*"], ["dear", "down"]],
    ]) {
      const client = await rig.newKey({ models });
      expect(await listed(client)).to.deep.equal(expected);
      for (const name of ["m1", "m2", "best", "dear", "down"]) {
        expect((await status(client, name)) === 403, `${name} with ${models}`).to.equal(!expected.includes(name));
      }
    }
  });

  it("tells of one model, but not whether a forbidden one exists", async () => {
    const client = await rig.newKey({ models: ["m1", "openai/gpt-*"] });
    const statuses = ["m1", "secret", "openai/gpt-9", "m2", "missing"].map((name) => client.get(`/models/${name}`));

    expect((await Promise.all(statuses)).map((answer) => answer.status)).to.deep.equal([200, 200, 200, 403, 403]);
    expect([await status(client, "missing"), (await rig.master.get("/models/missing")).status]).to.deep.equal([
      403, 404,
    ]);
  });

  it("starts without a provider's key or with an unknown provider, and says so when they are called", async () => {
    const keyless = await rig.master.post(CHAT, chat("keyless"));

    expect([keyless.status, keyless.headers["x-should-retry"]]).to.deep.equal([502, "false"]);
    expect(await status(rig.master, "foreign")).to.equal(404);
    expect(rig.gateway.output).to.include("foreign");
    expect(asked()).to.be.empty;
  });
});
