import { expect } from "chai";
import { describeInBrowser, goTo, rowsOf } from "../support/browser.js";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

describeInBrowser("the console's records", (browser) => {
  let provider, gateway, master;
  before(async () => {
    provider = await startProvider();
    gateway = await startGateway({ config: { ...provider.config, litellm_settings: { max_budget: 100 } } });
    master = gateway.as(MASTER_KEY);
  });
  after(() => Promise.all([gateway.stop(), provider.close()]));

  it("show a bundle, a configured limit, and why calls failed", async () => {
    const { revision } = (await ok(master.get("/health/readiness"))).policy;
    const page = await browser.signedIn(gateway, MASTER_KEY, "/ui/audit");
    const records = (await rowsOf(page, "Audit records")).map((cells) => cells.slice(0, 3).join(" "));
    expect(records).to.have.length(2);
    expect(records[0]).to.match(new RegExp(`^${revision}\\s*Policy bundle Activated Gateway$`));
    expect(records[1]).to.match(/^platform_budget\s*Setting Updated\s*Budget Config file$/);

    provider.next({ status: 500 }, { cut: 2 }, { status: 429 }, { hold: 0 });
    await master.post("/v1/chat/completions", chat());
    await master.post("/v1/chat/completions", chat("m1", { stream: true }));
    await master.post("/v1/chat/completions", chat());
    const client = new AbortController();
    const request = { method: "POST", headers: { "x-api-key": MASTER_KEY }, signal: client.signal };
    fetch(`${gateway.url}/v1/chat/completions`, { ...request, body: JSON.stringify(chat()) }).catch(() => undefined);
    await until(provider.holding);
    client.abort();
    await until(async () => (await ok(master.get("/spend/logs"))).length === 4);
    await goTo(page, "Calls");
    const [stopped, failed, cut, broken] = (await rowsOf(page, "Calls")).map(
      ([, model, outcome]) => `${model} ${outcome}`,
    );
    expect(stopped).to.match(/^m1 Stopped by client\s*The client left/);
    expect(cut).to.match(/^m1 Failed\s*The provider's answer broke off/);
    expect(broken).to.match(/^m1 Failed\s*The provider failed \(500\)/);
    expect(failed).to.match(/^m1 Failed\s*The provider's own rate limit or quota refused it \(429\)\.$/);
    await goTo(page, "Overview");
    expect(await page.getByRole("main").innerText()).to.match(/Failed\s+3\s+Stopped by client\s+1/);
  });
});
