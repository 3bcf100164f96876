// Rules that take long are logged, and with a limit are stopped.
import { expect } from "chai";
import { openDirectory } from "regogate/db";
import { createPdp } from "regogate/pdp";
import { CONFIG } from "../admin/rig.js";
import { ALLOW, stubBundle } from "../pdp/support/bundles.js";
import { spawnCli } from "../support/cli.js";
import { client, MASTER_KEY, startGateway } from "../support/gateway.js";
import { describeWith } from "../support/programs.js";
import { chat } from "../support/provider.js";
import { ok } from "../support/world.js";

/** Far above an ordinary decision on a busy machine. */
const LIMIT_MS = 400;
const [SLOW, ENDLESS] = [250, 5000];

/** It takes about `max_tokens` cubed steps, and no memory. */
const LOOPING = `${ALLOW} if not _circular

_circular if {
  list := numbers.range(1, input.context.params.max_tokens)
  some a in list; some b in list; a < b
  some c in list; b < c; c < a
}`;

describeWith("opa", "slow rules", (opa) => {
  let bundle, gateway;
  const call = (at, max_tokens) => at.as(MASTER_KEY).post("/v1/chat/completions", chat("m1", { max_tokens }));
  const slowIn = (records) => records.filter(({ msg }) => msg === "A decision was slow.");

  before(async () => {
    bundle = stubBundle(opa, { revision: "looping", decision: LOOPING });
    gateway = await startGateway({
      config: { ...CONFIG, regogate: { policy: { bundle, max_decision_ms: LIMIT_MS } } },
    });
  });
  after(() => gateway.stop());

  it("are stopped at a gateway's limit and refuse, and the next call is decided", async () => {
    const { status, body, headers } = await call(gateway, ENDLESS);
    expect([status, body.error.reasons[0].code]).to.eql([403, "policy_error"]);
    const request_id = headers["x-request-id"];
    const line = slowIn(gateway.logs()).find((record) => record.request_id === request_id);
    expect(line).to.deep.include({ bundle: "live", revision: "looping", action: "model:invoke" });
    expect(line.cause).to.include(`stopped at their limit of ${LIMIT_MS} ms`);
    for (let count = 0; count < 3; count++) await ok(call(gateway, 1));
  });

  it("are stopped in the sidecar", async () => {
    const env = { DATABASE_URL: gateway.databaseUrl };
    const sidecar = spawnCli(["pdp", "--config", "config.yaml", "--port", "0"], { cwd: gateway.cwd, env });
    const [, url] = await sidecar.waitFor(/is listening on (http:\S+)\n/);
    const ask = (max_tokens) =>
      client(url).post("/v1/data/regogate/decision", { input: { context: { params: { max_tokens } } } });
    const [stopped, next] = [await ask(ENDLESS), await ask(1)];
    await sidecar.stop();
    expect([stopped.status, next.body.result.allow]).to.eql([500, true]);
    expect(stopped.body.message).to.include("stopped at their limit");
  });

  /** The library's answers for these sizes, and the slow decisions in its log. */
  async function inLibrary(options, sizes) {
    const records = [];
    const write = (fields, msg) => records.push({ ...fields, msg });
    const directory = await openDirectory(gateway.databaseUrl);
    const pdp = await createPdp({
      directory,
      log: { debug: write, info: write, warn: write, error: write },
      ...options,
    });
    const request = { principal: { type: "master" }, action: "model:invoke", resource: { type: "model", id: "m1" } };
    const decisions = [];
    for (const max_tokens of sizes)
      decisions.push(await pdp.decide({ ...request, context: { params: { max_tokens } } }));
    await pdp.close().then(() => directory.close());
    return { decisions, slow: slowIn(records) };
  }

  it("are only logged where there is no limit, without their input", async () => {
    const { decisions, slow } = await inLibrary({ bundle }, [SLOW]);
    expect(decisions[0].allow).to.equal(true);
    expect(slow).to.have.length(1);
    expect(slow[0]).to.deep.include({ decision_id: decisions[0].id, principal: { type: "master", id: "" }, count: 1 });
    expect(JSON.stringify(slow)).not.to.include("max_tokens");
  });

  it("are stopped in the library, and in a shadow without changing the answer", async () => {
    const live = await inLibrary({ bundle, maxDecisionMs: LIMIT_MS }, [ENDLESS, 1]);
    expect(live.decisions.map(({ reasons }) => reasons[0]?.code)).to.eql(["policy_error", undefined]);
    const shadowed = await inLibrary({ shadow: bundle, maxDecisionMs: LIMIT_MS }, [ENDLESS]);
    expect(shadowed.decisions[0].allow).to.equal(true);
    expect(shadowed.slow.find((record) => record.bundle === "shadow").cause).to.include("stopped at their limit");
  });
});
