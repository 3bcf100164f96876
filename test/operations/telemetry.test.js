import { json } from "node:stream/consumers";
import { expect } from "chai";
import { CHAT, useGateway } from "../llm/rig.js";
import { serve } from "../pdp/support/servers.js";
import { requestLine } from "../support/decision-log.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf, ok } from "../support/world.js";

/** The value of each series, by its name and labels as they are written. */
async function scrape(client) {
  const lines = (await ok(client.get("/metrics"))).matchAll(/^regogate_(.+) (\S+)$/gm);
  return Object.fromEntries([...lines].map(([, series, value]) => [series, Number(value)]));
}

const lineOf = (gateway, { headers }) => requestLine(gateway, headers["x-request-id"]);

describe("metrics and request logs", () => {
  const rig = useGateway((provider) => ({
    ...provider.config,
    model_list: [
      ...provider.config.model_list,
      provider.model("any/*", { model: "openai/*" }),
      provider.model("slow", { timeout: 0.05 }),
    ],
    regogate: { log_level: "debug" },
  }));

  it("count requests, decisions, refusals, spend and tokens, and name the policy's revision", async () => {
    const key = await rig.newKey({ models: ["m1"], max_budget: 0.02 });
    for (const model of ["m1", "m1", "m1", "m2"]) await key.post(CHAT, chat(model));
    const { revision } = (await ok(key.get("/health/readiness"))).policy;
    const route = `method="POST",route="${CHAT}"`;
    const series = await scrape(rig.master);
    expect(series).to.include({
      [`requests_total{${route},status="200"}`]: 2,
      [`requests_total{${route},status="429"}`]: 1,
      [`requests_total{${route},status="403"}`]: 1,
      [`request_duration_seconds_count{route="${CHAT}"}`]: 4,
      'limit_refusals_total{cause="budget",level="key"}': 1,
      'calls_total{model="m1",status="success"}': 2,
      'spend_dollars_total{model="m1"}': 0.02,
      'tokens_total{model="m1",kind="completion"}': 200,
      'first_byte_seconds_count{model="m1"}': 2,
      [`policy_info{revision="${revision}"}`]: 1,
    });
    expect(series['decisions_total{action="model:invoke",allow="false",reason="model_not_allowed"}']).to.be.above(0);
  });

  it("show a call's hold while it is open, and log a client that leaves", async () => {
    const leaving = new AbortController();
    rig.provider.next({ hold: 0 });
    const call = rig.open(MASTER_KEY, CHAT, chat(), leaving).catch(() => undefined);
    await until(() => rig.provider.holding());
    expect(await scrape(rig.master)).to.include({ open_calls: 1, held_dollars: 0.01 });
    leaving.abort();
    await call;
    expect(await until(() => rig.gateway.logs().find(({ cut }) => cut))).to.include({ route: CHAT, status: 499 });
    await until(async () => (await scrape(rig.master)).held_dollars === 0, "the hold to be given up");
  });

  it("serve metrics only to those who may read the platform's spend", async () => {
    const statusFor = async (user_role, allowed_routes) => {
      const { user_id } = await rig.admin("/user/new", { user_role, auto_create_key: false });
      return (await (await rig.newKey({ user_id, allowed_routes })).get("/metrics")).status;
    };
    expect(await statusFor("proxy_admin_viewer", ["/metrics"])).to.equal(200);
    expect(await statusFor("proxy_admin", ["llm_api_routes"])).to.equal(403);
    expect(await statusFor("internal_user")).to.equal(403);
    expect((await rig.gateway.as("sk-unknown").get("/metrics")).status).to.equal(401);
  });

  it("log one line with the request's id, its route's pattern and who called", async () => {
    const { team_id } = await rig.admin("/team/new", {});
    const key = await rig.newKey({ team_id, user_id: "ada@example.com" });
    const call = await lineOf(rig.gateway, await key.post("/chat/completions", chat()));
    expect(call).to.include({ level: "debug", route: CHAT, status: 200, team_id, user_id: "ada@example.com" });
    expect(call.duration_ms).to.be.above(0);
    const refused = await lineOf(rig.gateway, await key.post(`/key/${key.key}/reset_spend`, { reset_to: 0 }));
    expect(refused).to.include({ level: "info", route: "/key/{key}/reset_spend", key_id: hashOf(key.key) });
    expect(rig.gateway.logs().filter(({ request_id }) => request_id === call.request_id)).to.have.length(1);
  });

  it("hold no key, prompt, path or caller's model name, whatever fails", async () => {
    const stranger = "sk-unknown-marker-0123456789";
    const key = await rig.newKey({ key: "sk-virtual-marker-0123456789" });
    const said = (model) => chat(model, { user: "marker", messages: [{ role: "user", content: "marker" }] });
    rig.provider.next({ cut: 0 });
    const answers = [
      await key.post(CHAT, said("m1")),
      await key.post(CHAT, said("any/marker")),
      await key.post(CHAT, said("marker")),
      await key.get(`/${key.key}`, { key: MASTER_KEY }, { "x-request-id": "marker" }),
      await key.get("/v1/models/marker"),
      await key.get("/key/info", { key: key.key }),
      await rig.gateway.as(stranger).get("/key/list"),
      await rig.gateway.as().post("/auth/login", { key: stranger }, { "x-regogate-console": "1" }),
    ];
    rig.provider.next({ hold: 0 });
    answers.push(await key.post(CHAT, said("slow")));
    expect(answers.map(({ status }) => status)).to.deep.equal([502, 200, 404, 404, 404, 200, 401, 401, 504]);
    for (const answer of answers) await lineOf(rig.gateway, answer);
    const metrics = await ok(rig.master.get("/metrics"));
    expect(metrics).to.include('calls_total{model="any/*",status="success"} 1').and.include('route="unmatched"');
    for (const secret of ["marker", MASTER_KEY, hashOf(stranger)]) {
      expect(metrics + rig.gateway.output).not.to.include(secret);
    }
  });

  it("keep a bounded number of the reason codes that rules make up", async () => {
    // A remote PDP that refuses each call under its model's name, as a careless house rule might.
    const pdp = await serve(async (request, response) => {
      const { input } = request.method === "POST" ? await json(request) : {};
      const reasons = input?.action === "model:invoke" ? [{ code: input.resource.id, message: "No." }] : [];
      response.end(JSON.stringify({ result: { allow: reasons.length === 0, reasons } }));
    });
    const gateway = await startGateway({ config: { regogate: { pdp: { url: pdp.url, timeout_seconds: 30 } } } });
    try {
      const client = gateway.as(MASTER_KEY);
      const codes = ["sk-marker", ...Array.from({ length: 60 }, (_, index) => `code_${index}`), "not_granted"];
      for (const code of codes) expect((await client.post(CHAT, chat(code))).status).to.equal(403);
      const series = await scrape(client);
      const counts = Object.keys(series).filter((name) => name.includes('allow="false"'));
      const countOf = (reason) => series[`decisions_total{action="model:invoke",allow="false",reason="${reason}"}`];
      expect([counts.length, countOf("other"), countOf("not_granted")]).to.deep.equal([52, 11, 1]);
      await gateway.as("sk-unknown").post(CHAT, chat());
      const outcomes = Object.keys(await scrape(client)).filter((name) => name.includes(`"${CHAT}",outcome=`));
      expect(outcomes).to.have.length(54);
      expect(outcomes.at(-1)).to.include('outcome="unknown_principal"');
    } finally {
      await Promise.all([gateway.stop(), pdp.close()]);
    }
  });
});
