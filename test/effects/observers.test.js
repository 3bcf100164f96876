// What shows an effect to someone other than the caller.
import { expect } from "chai";
import { BUILT_IN, call, desk, logOf } from "../authoring/rig.js";
import { CHAT, useGateway } from "../llm/rig.js";
import { startCollector } from "../support/collector.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { effectsBundle } from "./rig.js";

describeWith("opa", "effects, as others see them", (opa) => {
  const env = { OTEL_BSP_SCHEDULE_DELAY: "1" };
  let collector;
  before(async () => (env.OTEL_EXPORTER_OTLP_ENDPOINT = (collector = await startCollector()).url));
  after(() => collector.close());
  const rig = useGateway(
    (provider) => ({ ...provider.config, regogate: { policy: { bundle: effectsBundle(opa), shadow: BUILT_IN } } }),
    { env },
  );

  it("are a disagreement of the shadow, though both bundles allow", async () => {
    for (const metadata of [{}, { warn: ["Hm."] }]) await (await rig.newKey({ metadata })).post(CHAT, chat());
    const lines = rig.gateway.logs().filter(({ msg }) => msg === "The shadow bundle disagrees.");
    expect(lines.map(({ live, shadow }) => [live.result.warnings.length, shadow.allow])).to.eql([[1, true]]);
    const { text } = await rig.master.get("/metrics");
    expect(text).to.include('regogate_shadow_disagreements_total{action="model:invoke",shadow="effects"} 1\n');
  });

  it("are in a trace by their names, and not their values", async () => {
    const metadata = { set: { m1: { max_tokens: 7, instructions: "Zq7marker" } }, warn: [{ code: "trial" }] };
    const { headers } = await (await rig.newKey({ metadata })).post(CHAT, chat());
    const isServer = ({ attributes }) => attributes["regogate.request_id"] === headers["x-request-id"];
    const server = await until(() => collector.spans.find(isServer), "a trace");
    const steps = collector.spans.filter(({ traceId }) => traceId === server.traceId);
    const attributes = Object.assign({}, ...steps.map((span) => span.attributes));
    expect(attributes).to.include({
      "regogate.changed": "instructions, max_tokens",
      "regogate.set_params": "instructions, max_tokens",
      "regogate.warnings": "trial",
      "gen_ai.request.max_tokens": 7,
    });
    expect(Object.values(attributes).join()).to.not.include("Zq7marker");
  });

  it("are a difference to policy diff", async () => {
    const log = logOf(call("m1"), call("gpt-4", { route: CHAT }));
    const { code, stdout } = await desk("no-such-opa", { log }).run(
      "diff",
      "built-in",
      effectsBundle(opa),
      "--log",
      "log",
    );
    expect(code).to.equal(1);
    const change = '(now sets {"store":false} and warns old_model; before, no effects)';
    expect(stdout).to.include(`~ user ada@example.com keeps model:invoke on model gpt-4 ${change}`);
    expect(stdout).to.match(/^~ the master key keeps model:invoke on .*now sets/m);
    expect(stdout).to.not.match(/^[+-] |model m1/m);
  });
});
