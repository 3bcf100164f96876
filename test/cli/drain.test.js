import { expect } from "chai";
import { once } from "node:events";
import { connect } from "node:net";
import { MASTER_KEY, spawnGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";

const CLEAN_EXIT = { code: 0, signal: null };

const lastEvent = (text) => JSON.parse(text.slice(text.lastIndexOf("data: ") + "data: ".length));

describe("stopping the gateway", () => {
  let provider, gateway;
  beforeEach(async () => (provider = await startProvider()));
  afterEach(() => Promise.all([gateway?.stop("SIGKILL"), provider.close()]));

  /** Starts a gateway, with one stream that the provider holds open. */
  async function startStreaming(drain_seconds) {
    gateway = await spawnGateway({ config: { ...provider.config, regogate: { drain_seconds } } });
    const { key } = (await gateway.as(MASTER_KEY).post("/key/generate", {})).body;
    provider.next({ hold: 2 });
    const response = await fetch(`${gateway.url}/v1/chat/completions`, {
      method: "POST",
      headers: { authorization: `Bearer ${key}`, "content-type": "application/json" },
      body: JSON.stringify(chat("m1", { stream: true })),
    });
    return { key, ending: response.text().catch(() => "cut off") };
  }

  const open = () => connect(Number(new URL(gateway.url).port), "127.0.0.1").resume();

  it("refuses new connections, closes idle ones, and lets a stream finish", async () => {
    const { ending } = await startStreaming(600);
    const [unused, idle] = [open(), open()];
    idle.write("GET /health/liveness HTTP/1.1\r\nhost: a\r\n\r\n");
    await once(idle, "data");

    gateway.signal("SIGTERM");
    await Promise.all([once(unused, "close"), once(idle, "close")]);
    const [error] = await once(open(), "error");
    expect(error.code).to.equal("ECONNREFUSED");

    provider.release();
    expect(await ending).to.match(/data: \[DONE\]\s*$/);
    expect(await gateway.exit()).to.deep.equal(CLEAN_EXIT);
  });

  it("ends a stream that outlasts drain_seconds with an error event, and still records its cost", async () => {
    const { key, ending } = await startStreaming(0.1);
    expect(await gateway.stop()).to.deep.equal(CLEAN_EXIT);
    expect(lastEvent(await ending).error).to.include({ type: "unavailable", code: "503" });

    gateway = await spawnGateway({ database: gateway.databaseUrl });
    const { body } = await gateway.as(key).get("/key/info");
    expect(body.info.spend).to.be.above(0);
  });

  it("stops waiting when the signal is repeated", async () => {
    const { ending } = await startStreaming(600);
    let result;
    ending.then((text) => (result = text));
    await until(() => result ?? void gateway.signal("SIGINT"), "the stream to end");
    expect(lastEvent(result).error).to.include({ type: "unavailable", code: "503" });
    await gateway.exit();
    expect(gateway.logs().filter(({ requests }) => requests === 1)).to.have.length(1);
  });
});
