// Translation is no way around a house rule.
import { expect } from "chai";
import { built, codesOf } from "../inputs/rig.js";
import { useGateway } from "../llm/rig.js";
import { FIRST_RELEASE } from "../release/fixtures.js";
import { describeWith } from "../support/programs.js";
import { repack } from "../support/repack.js";
import { toolIn } from "./pieces.js";
import { asking, PAIRS, PATHS, PROTOCOLS, speaking } from "./rig.js";

const DENY = `package regogate.custom

deny contains {"code": "forbidden_tool", "message": "No shell."} if {
	some tool in input.context.params.tools
	"run_shell" in {object.get(tool, "name", ""), object.get(tool, ["function", "name"], "")}
}

deny contains {"code": "too_long", "message": "Too long."} if input.context.sent.max_tokens > 5000

deny contains {"code": "effort", "message": "Think less."} if {
	input.principal.key.metadata.thrifty
	input.context.route == "/v1/chat/completions"
	input.context.params.reasoning_effort == "high"
}

deny contains {"code": "search", "message": "No search."} if input.context.params.web_search_options

deny contains {"code": "untranslated", "message": "Only translated."} if {
	input.principal.key.metadata.translated
	not input.context.sent
}

deny contains {"code": "shown", "message": $"{[input.context.route, input.context.params, input.context.sent]}"} if {
	input.principal.key.metadata.show
}
`;
const EFFECTS = `package regogate.effects

set_params := input.principal.key.metadata.set
`;

describe("a bundle of the first release on translated calls", () => {
  const release = FIRST_RELEASE;
  const { bundle, signature } = release.read("release.json").bundles.find((one) => one.bundle === "house.tgz");
  const rig = useGateway((provider) => ({
    model_list: [speaking(provider, "chat")],
    regogate: { policy: { bundle: release.path(bundle), signature } },
  }));

  it("binds in every protocol, though its rules read only chat's fields", async () => {
    for (const protocol of PROTOCOLS) {
      const cap = protocol === "responses" ? "max_output_tokens" : "max_tokens";
      const call = (more) => rig.master.post(PATHS[protocol], asking(protocol, "chat", { [cap]: 100, ...more }));
      expect(codesOf(await call({ tools: [toolIn(protocol, "shell")] }))).to.eql([403, "house_tool"]);
      expect(codesOf(await call({ [cap]: 5000 }))).to.eql([403, "house_tokens"]);
      expect((await call({ tools: [toolIn(protocol)] })).status).to.equal(200);
    }
  });
});

describeWith("opa", "house rules on translated calls", (opa) => {
  const files = {};
  before(() => (files["rules.tgz"] = repack(built(opa, { "deny.rego": DENY, "effects.rego": EFFECTS }))));
  const rig = useGateway(
    (provider) => ({
      model_list: [
        ...PROTOCOLS.map((protocol) => speaking(provider, protocol)),
        speaking(provider, "messages", "drops", { drop_params: true, extra_body: { top_k: 7 } }),
        speaking(provider, "chat", "searches", { web_search_options: {} }),
        speaking(provider, "chat", "long", { extra_body: { max_tokens: 4000 } }),
      ],
      router_settings: { num_retries: 0, fallbacks: [{ chat: ["messages"] }, { responses: ["chat"] }] },
      regogate: { policy: { bundle: "rules.tgz" } },
    }),
    { files },
  );
  const call = (caller, protocol, model, more) => caller.post(PATHS[protocol], asking(protocol, model, more));

  it("refuse a tool or a model in every protocol", async () => {
    const [caller, narrow] = [await rig.newKey(), await rig.newKey({ models: ["drops"] })];
    for (const [from, to] of PAIRS) {
      expect(codesOf(await call(caller, from, to, { tools: [toolIn(from, "run_shell")] }))).to.eql([
        403,
        "forbidden_tool",
      ]);
      expect(codesOf(await call(narrow, from, to, { top_k: 1 }))).to.eql([403, "model_not_allowed"]);
    }
    expect(rig.provider.requests).to.eql([]);
  });

  it("refuse what they would refuse in the provider's protocol, also for a fallback", async () => {
    const caller = await rig.newKey({ allowed_routes: [PATHS.messages, PATHS.responses], metadata: { thrifty: true } });
    const thinking = (budget_tokens) => ({ thinking: { type: "enabled", budget_tokens } });
    expect(codesOf(await call(caller, "messages", "chat", thinking(20_000)))).to.eql([403, "effort"]);
    expect(codesOf(await call(caller, "messages", "searches"))).to.eql([403, "search"]);
    expect((await call(caller, "messages", "chat", thinking(1024))).status).to.equal(200);
    for (const [effort, status] of Object.entries({ high: 500, low: 200 })) {
      rig.provider.next({ status: 500 });
      expect((await call(caller, "responses", "responses", { reasoning: { effort } })).status).to.equal(status);
    }
  });

  it("are explained by what is sent in a dry run", async () => {
    const { key } = await rig.newKey({ metadata: { translated: true } });
    const { checks } = await rig.admin("/policy/simulate", { key, model: "messages" });
    expect(checks.find(({ name }) => name === "role").granted_by).to.have.length(1);
  });

  it("set a field that extra_body doesn't undo, even if the call had it already", async () => {
    const caller = await rig.newKey({ metadata: { set: { max_tokens: 2000 } } });
    await call(caller, "messages", "long", { max_tokens: 2000 });
    expect(rig.provider.requests.pop().body.max_tokens).to.equal(2000);
  });

  it("see the client's params, and beside them what is sent", async () => {
    const caller = await rig.newKey({ metadata: { show: true } });
    const { body } = await call(caller, "responses", "drops", { tools: [toolIn("responses")], max_output_tokens: 50 });
    expect(JSON.parse(body.error.reasons[0].message)).to.eql([
      PATHS.responses,
      { model: "drops", tools: [{ type: "function", name: "weather" }], max_output_tokens: 50, top_k: 7 },
      { protocol: "messages", model: "upstream-drops", max_tokens: 50, tools: [{ name: "weather" }], top_k: 7 },
    ]);
  });

  it("refuse by what is sent, also in a dry run and for a fallback", async () => {
    const [caller, params] = [
      await rig.newKey(),
      { reasoning_effort: "high", messages: [{ role: "user", content: "Hi" }] },
    ];
    expect(codesOf(await call(caller, "chat", "messages", params))).to.eql([403, "too_long"]);
    const simulate = (fields) => rig.admin("/policy/simulate", { key: caller.key, model: "messages", ...fields });
    expect((await simulate({ params })).reasons.map(({ code }) => code)).to.eql(["too_long"]);
    expect(await simulate({})).to.include({ allow: true });
    expect(await simulate({ params: { n: 2 } })).to.include({ allow: false, status: 400 });
    rig.provider.next({ status: 500 });
    expect((await call(caller, "chat", "chat", params)).status).to.equal(500);
    expect(rig.provider.requests).to.have.length(1);
  });

  it("set a cap that thinking doesn't raise, and a field that drop_params doesn't drop", async () => {
    const capped = await rig.newKey({ metadata: { set: { max_completion_tokens: 3000 } } });
    await call(capped, "chat", "messages", { reasoning_effort: "high", max_tokens: 4000 });
    expect(rig.provider.requests.pop().body.max_tokens).to.equal(3000);
    const seeded = await rig.newKey({ metadata: { set: { seed: 1 } } });
    for (const more of [{}, { seed: 1 }]) {
      const { status, body } = await call(seeded, "chat", "drops", more);
      expect([status, body.error.param]).to.eql([400, "seed"]);
    }
  });
});
