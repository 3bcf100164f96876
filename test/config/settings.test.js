import { expect } from "chai";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";

describe("server settings", () => {
  let provider, webhook, gateway;
  before(async () => ([provider, webhook] = await Promise.all([startProvider(), startProvider()])));
  afterEach(() => gateway?.stop());
  after(() => Promise.all([provider.close(), webhook.close()]));

  async function start({ regogate, ...config }, env) {
    gateway = await startGateway({
      config: { ...provider.config, ...config, regogate: { decision_log: { file: "decisions.log" }, ...regogate } },
      env,
    });
  }

  /** Makes one forwarded call and stops the gateway, and gives the address that the rules saw. */
  async function addressSeen() {
    const forwarded = { "x-forwarded-for": "192.0.2.1, 192.0.2.2, 10.1.2.3" };
    await gateway.as(MASTER_KEY).post("/v1/chat/completions", chat(), forwarded);
    await gateway.stop();
    const records = readFileSync(join(gateway.cwd, "decisions.log"), "utf8").trimEnd().split("\n");
    return JSON.parse(records.at(-1)).input.context.address;
  }

  it("believes no X-Forwarded-For by default", async () => {
    await start({});
    expect(await addressSeen()).to.equal("127.0.0.1");
  });

  it("believes X-Forwarded-For only as far as trusted_proxies reach", async () => {
    await start({ regogate: { trusted_proxies: ["127.0.0.1", "10.0.0.0/8"] } });
    expect(await addressSeen()).to.equal("192.0.2.2");
  });

  it("sends soft-budget alerts where LiteLLM's alerting setting points", async () => {
    webhook.always({ body: {} });
    await start({ general_settings: { alerting: ["slack"] } }, { SLACK_WEBHOOK_URL: `${webhook.url}/hook` });
    const { key } = (await gateway.as(MASTER_KEY).post("/key/generate", { soft_budget: 0.005 })).body;
    await gateway.as(key).post("/v1/chat/completions", chat());
    const alert = await until(() => webhook.requests[0], "the alert");
    expect(alert).to.include({ method: "POST", path: "/hook" });
    expect(alert.body.text).to.be.a("string");
  });
});
