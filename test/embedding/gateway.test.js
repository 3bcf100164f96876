import { expect } from "chai";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { promisify } from "node:util";
import * as exported from "regogate/gateway";
import { stringify } from "yaml";
import { forEachDatabase, SQLITE } from "../support/databases.js";
import { client, MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { repack } from "../support/repack.js";
import { scratchFolder } from "../support/scratch.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const { openGateway } = exported;

describe("regogate/gateway", () => {
  let provider;
  before(async () => (provider = await startProvider()));
  afterEach(() => provider.reset());
  after(() => provider.close());

  it("exports openGateway and nothing else", () => {
    expect(Object.keys(exported)).to.deep.equal(["openGateway"]);
  });

  it("names the fault of a set-up that can't start", async () => {
    const environment = { DATABASE_URL: await SQLITE.create() };
    const faultOf = (options) => openGateway(options).then((gateway) => gateway.close(), String);
    expect(await faultOf({})).to.include("needs an environment");
    expect(await faultOf({ environment })).to.include("REGOGATE_MASTER_KEY");
    expect(await faultOf({ environment, configFile: join(scratchFolder(), "none.yaml") })).to.include("no such file");
  });

  it("hands over the master key that it makes, at the first start only", async () => {
    const made = [];
    const environment = { DATABASE_URL: await SQLITE.create() };
    const options = { environment, logStream: { write: () => true }, onMasterKey: (secret) => made.push(secret) };
    await (await openGateway(options)).close();
    const gateway = await openGateway(options);
    const server = createServer(gateway.handler);
    await once(server.listen(0, "127.0.0.1"), "listening");
    const { status } = await client(`http://127.0.0.1:${server.address().port}`, made[0]).get("/key/list");
    server.close().closeAllConnections();
    await Promise.all([gateway.close(), gateway.close()]);
    expect([made.length, status]).to.deep.equal([1, 200]);
  });

  it("warns of a short master key, since it can't know where its host listens", async () => {
    const gateway = await startGateway({ config: { regogate: { log_level: "error" } } });
    await gateway.stop();
    expect(gateway.logs().map(({ msg }) => msg)).to.deep.equal(["The master key is short. Listen only on loopback."]);
  });

  it("keeps apart the settings, data and metrics of two gateways in one process", async () => {
    const gateways = [];
    for (const trusted_proxies of [["127.0.0.1"], []]) {
      gateways.push(await startGateway({ config: { ...provider.config, regogate: { trusted_proxies } } }));
    }
    const seen = [];
    for (const master of gateways.map((gateway) => gateway.as(MASTER_KEY))) {
      await ok(master.post("/v1/chat/completions", chat(), { "x-forwarded-for": "192.0.2.7" }));
      const [rows, metrics] = [await ok(master.get("/spend/logs")), await ok(master.get("/metrics"))];
      expect(metrics)
        .to.match(/^regogate_calls_total\{.*\} 1$/m)
        .and.include("process_cpu_seconds_total");
      seen.push(rows.map(({ requester_ip_address }) => requester_ip_address));
    }
    await Promise.all(gateways.map((gateway) => gateway.stop()));
    expect(seen).to.deep.equal([["192.0.2.7"], ["127.0.0.1"]]);
  });

  forEachDatabase((database) => {
    it("charges an open call when it closes, and leaves no timer, thread or connection", async () => {
      const DATABASE_URL = await database.create();
      const regogate = { policy: { bundle: "bundle.tgz" }, decision_log: { file: "decisions.jsonl" } };
      const general_settings = { maximum_spend_logs_retention_period: "1d" };
      const folder = scratchFolder({
        "config.yaml": stringify({ ...provider.config, general_settings, regogate }),
        "bundle.tgz": repack({}),
      });
      const host = [join(import.meta.dirname, "host.js"), join(folder, "config.yaml")];
      const ended = promisify(execFile)(process.execPath, host, {
        env: { DATABASE_URL, REGOGATE_MASTER_KEY: MASTER_KEY },
        timeout: 50_000,
      });
      const [url] = await Promise.race([once(ended.child.stdout, "data"), ended]);
      const master = client(url.trim(), MASTER_KEY);
      await ok(master.post("/v1/chat/completions", chat()));
      for (const path of ["/spend/logs", "/metrics"]) await ok(master.get(path));
      provider.next({ hold: 0 });
      const open = master.post("/v1/chat/completions", chat());
      await until(() => provider.holding() === 1, "the call to reach the provider");

      ended.child.stdin.end();
      expect((await open).status).to.equal(503);
      expect((await ended).stdout).to.equal(`${url}Timers left: 0\n`);
      const next = await startGateway({ database: DATABASE_URL });
      const rows = await ok(next.as(MASTER_KEY).get("/spend/logs")).finally(next.stop);
      expect(rows.map(({ endTime, spend }) => endTime !== null && spend >= 0)).to.deep.equal([true, true]);
    });
  });
});
