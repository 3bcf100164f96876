import { expect } from "chai";
import { once } from "node:events";
import { connect } from "node:net";
import { gzipSync } from "node:zlib";
import { startSidecar } from "../pdp/support/sidecar.js";
import { MASTER_KEY, spawnGateway, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const PLACES = 4;

const open = ({ url }) => connect(Number(new URL(url).port), "127.0.0.1").on("error", () => undefined);
const padded = (kilobytes) => chat("m1", { messages: [{ role: "user", content: "a ".repeat(kilobytes * 512) }] });

function expectShed({ status, headers, body }) {
  expect([status, headers["retry-after"]]).to.deep.equal([503, "1"]);
  expect(body.error.reasons.map(({ code }) => code)).to.deep.equal(["overloaded"]);
}

describe("a gateway past its capacity", () => {
  let provider, gateway, key, caller;
  before(async () => {
    provider = await startProvider();
    const regogate = { max_open_requests: PLACES, max_body_memory_mb: 1 };
    gateway = await spawnGateway({ config: { ...provider.config, regogate } });
    ({ key } = await ok(gateway.as(MASTER_KEY).post("/key/generate", {})));
    caller = gateway.as(key);
  });
  afterEach(() => provider.reset());
  after(() => Promise.all([gateway?.stop("SIGKILL"), provider.close()]));

  /** Opens calls that the provider holds. What it returns lets them finish, and expects that they succeed. */
  async function hold(bodies) {
    provider.next(...bodies.map(() => ({ hold: 0 })));
    const calls = bodies.map((body) => caller.post(CHAT, body));
    await until(() => provider.holding() === bodies.length, "the calls to reach the provider");
    return () => (provider.release(), Promise.all(calls.map(ok)));
  }
  const fill = () => hold(Array.from({ length: PLACES }, () => chat()));

  it("answers 503 in each route's format, stays alive and ready, and serves again once there is room", async () => {
    const finish = await fill();
    const [call, admin] = [await caller.post(CHAT, chat()), await caller.get("/key/info")];
    for (const answer of [call, admin]) {
      expectShed(answer);
      expect(answer.body.error).to.include({ type: "unavailable", code: "503" });
    }
    for (const path of ["/v1/messages", "/v1/messages?beta=true", "/messages/count_tokens/"]) {
      const answer = await caller.post(path, chat());
      expectShed(answer);
      expect([answer.body.type, answer.body.error.type]).to.deep.equal(["error", "api_error"]);
    }
    for (const probe of ["liveness", "liveliness", "readiness"]) await ok(caller.get(`/health/${probe}`));
    expect(provider.requests).to.have.length(PLACES);
    await until(() => gateway.logs().some(({ refused }) => refused > 0), "the refusals to be logged");

    await finish();
    await ok(caller.post(CHAT, chat()));
  });

  it("sheds large bodies, compressed or not, while it serves small ones", async () => {
    const finish = await hold([padded(900)]);
    expectShed(await caller.post(CHAT, padded(200)));
    expectShed(await caller.post(CHAT, gzipSync(JSON.stringify(padded(200))), { "content-encoding": "gzip" }));
    await ok(caller.post(CHAT, chat()));
    await finish();
    await ok(caller.post(CHAT, padded(900)));
  });

  it("serves a body larger than its memory when it holds no other, and then still small ones", async () => {
    const finish = await hold([padded(2000)]);
    await ok(caller.post(CHAT, chat()));
    await finish();
  });

  it("ends the calls of a client that pipelined them and left, and has their places back", async () => {
    const body = JSON.stringify(chat("m1", { stream: true }));
    const head = `POST ${CHAT} HTTP/1.1\r\nauthorization: Bearer ${key}\r\ncontent-length: ${body.length}\r\n\r\n`;
    provider.always({ hold: 2 });
    const socket = open(gateway);
    socket.write((head + body).repeat(PLACES));
    await until(() => provider.holding() === PLACES, "the calls to reach the provider");
    socket.destroy();
    await until(() => provider.requests.every((request) => !request.open), "the calls to be cut", 20_000);

    provider.reset();
    const finish = await fill();
    await finish();
  });
});

describe("a sidecar past its capacity", () => {
  let sidecar;
  after(() => sidecar?.stop("SIGKILL"));

  it("answers 503 in each protocol's format, and stays healthy", async () => {
    const gateway = await startGateway();
    await gateway.stop();
    const config = { regogate: { max_open_requests: 1 } };
    sidecar = await startSidecar({ config, env: { DATABASE_URL: gateway.databaseUrl } });
    const socket = open(sidecar);
    socket.write("POST /v1/data/regogate/decision HTTP/1.1\r\nexpect: 100-continue\r\ncontent-length: 9\r\n\r\n");
    await once(socket, "data");

    const [data, authzen] = [
      await sidecar.post("/v1/data/regogate", {}),
      await sidecar.post("/access/v1/evaluation", {}),
    ];
    for (const { status, headers } of [data, authzen]) expect([status, headers["retry-after"]]).to.eql([503, "1"]);
    expect(data.body).to.have.keys("code", "message");
    expect(authzen.body).to.be.a("string");
    await ok(sidecar.get("/health"));

    socket.destroy();
    await until(async () => (await sidecar.get("/regogate/v1/status")).status === 200, "the place to be free");
  });
});
