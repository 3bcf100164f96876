import { expect } from "chai";
import { MASTER_KEY, spawnGateway, startGateway } from "../support/gateway.js";
import { chat, startProvider } from "../support/provider.js";
import { until } from "../support/until.js";
import { startUpload } from "../support/upload.js";
import { buildWorld, hashOf, ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const [PLACES, SPARE] = [16, 4];
const MB = 2 ** 20;

const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const padded = (kilobytes) => chat("m1", { messages: [{ role: "user", content: "a ".repeat(kilobytes * 512) }] });
const codeOf = ({ status, body }) => `${status} ${body.error?.reasons[0]?.code ?? ""}`.trim();

describe("tenants that share a gateway", () => {
  let provider, gateway, world, uploads;
  before(async () => {
    provider = await startProvider();
    const regogate = { max_open_requests: PLACES, max_body_memory_mb: 8 };
    gateway = await startGateway({ config: { ...provider.config, regogate } });
    world = await buildWorld(gateway);
    // A key that is known takes its place as soon as its request is heard.
    for (const name in world.keys) await ok(world.as(name).get("/v1/models"));
  });
  beforeEach(() => (uploads = []));
  afterEach(async () => {
    provider.reset();
    const left = () => gateway.logs().filter(({ status }) => status === 499).length;
    const expected = left() + uploads.filter(({ status }) => !status).length;
    for (const upload of uploads) upload.close();
    await until(() => left() === expected, "the uploads to be gone");
  });
  after(() => Promise.all([gateway?.stop(), provider.close()]));

  const newKey = async (fields) => (await ok(world.master.post("/key/generate", fields))).key;
  const call = async (key, body = chat()) => codeOf(await gateway.as(key).post(CHAT, body));

  async function pause(key, bytes, length = 64 * MB) {
    const upload = startUpload(gateway.url + CHAT, key, { length });
    uploads.push(upload);
    await upload.heard;
    await upload.send(Buffer.alloc(bytes, " "));
    return upload;
  }

  /** Opens calls that the provider holds. What it returns lets them finish, and expects that none was cut. */
  async function hold(keys, body = chat()) {
    const before = provider.holding();
    provider.next(...keys.map(() => ({ hold: 0 })));
    const calls = keys.map((key) => gateway.as(key).post(CHAT, body));
    await until(() => provider.holding() === before + keys.length, "the calls to reach the provider");
    return () => (provider.release(), Promise.all(calls.map(ok)));
  }

  it("sheds the paused uploads of a key with no budget for another tenant's prompts, and names that key", async () => {
    const key = await newKey({ user_id: world.u1, team_id: world.A1, max_budget: 0, key_alias: "greedy" });
    for (let count = 0; count < 9; count++) await pause(key, MB - 10_000);
    const refused = () => uploads.filter(({ status }) => status);
    await until(() => refused().length === 1, "the memory to be full");

    for (const kilobytes of [40, 40, 1000]) expect(await call(world.keys.b1, padded(kilobytes))).to.equal("200");
    await until(() => refused().length > 1, "an upload to be shed");
    for (const { answer } of refused()) expect(codeOf(await answer)).to.equal("503 overloaded");
    const warning = gateway.logs().find(({ refused }) => refused > 0);
    expect(warning).to.include({
      key_id: hashOf(key),
      key_alias: "greedy",
      team_id: world.A1,
      organization_id: world.A,
    });
    expect(gateway.output).not.to.include(key);
  });

  it("gives a lone user every place, and another tenant those of its uploads", async () => {
    for (let count = 0; count < PLACES; count++) await pause(world.keys.u1, 1, 100);
    expect(await call(world.keys.u1)).to.equal("503 overloaded");
    const finish = await hold(range(PLACES / 2 - 1, () => world.keys.b1));
    await until(() => uploads.filter(({ status }) => status === 503).length >= PLACES / 2 - 1, "uploads to be shed");
    await finish();
  });

  it("cuts no call that a provider has, and serves other tenants in the spare", async () => {
    const finishes = [await hold(range(PLACES, () => world.keys.u1))];
    expect(await call(world.keys.u1)).to.equal("503 overloaded");
    await ok(world.as("b1").get("/key/info"));
    await ok(gateway.as().get("/auth/methods"));

    // A second heavy tenant gets half of the spare, and a third tenant is still served.
    finishes.push(await hold(range(SPARE / 2, () => world.keys.b1)));
    expect([await call(world.keys.b1), await call(world.keys.loner)]).to.deep.equal(["503 overloaded", "200"]);
    for (const finish of finishes) await finish();
  });

  it("serves a colleague of the heaviest user, but gives more keys and more teams no more", async () => {
    const keys = [
      await newKey({ user_id: world.u1 }),
      await newKey({ team_id: world.A1 }),
      await newKey({ team_id: world.A2 }),
    ];
    const finishes = [await hold(range(PLACES, () => world.keys.u1))];
    expect(await call(keys[0])).to.equal("503 overloaded");
    finishes.push(await hold([world.keys.u2]));
    for (const key of keys) expect(await call(key)).to.equal("503 overloaded");
    expect(await call(world.keys.b1)).to.equal("200");
    for (const finish of finishes) await finish();
  });

  it("weighs an organization as one, however its requests are spread", async () => {
    const names = ["oa", "ta", "u1", "u2", "u3"];
    for (let count = 0; count < PLACES - 4; count++) await pause(world.keys[names[count % names.length]], 1, 100);
    const ofB = [];
    for (let count = 0; count < 4; count++) ofB.push(await pause(world.keys.b1, 1, 100));
    expect(await call(world.keys.u1)).to.equal("503 overloaded");
    // b1 has more open than any one member of A.
    expect(await call(world.keys.b1)).to.equal("200");
    await until(() => uploads.some(({ status }) => status), "an upload to be shed");
    expect(ofB.filter(({ status }) => status)).to.have.length(0);
  });

  it("serves a prompt beside calls that fill the memory and can't be shed", async () => {
    const finish = await hold([world.keys.u1], padded(9 * 1024));
    expect([await call(world.keys.u1, padded(100)), await call(world.keys.b1, padded(100))]).to.eql([
      "503 overloaded",
      "200",
    ]);
    await finish();
  });

  it("keeps requests that need no credential out of the tenants' places", async () => {
    for (let count = 0; count < PLACES + SPARE; count++) {
      uploads.push(
        startUpload(`${gateway.url}/auth/login`, "none", { length: 100, headers: { "x-regogate-console": "1" } }),
      );
      await uploads.at(-1).heard;
    }
    await (
      await hold(range(PLACES, () => world.keys.u1))
    )();
    expect(uploads.filter(({ status }) => status)).to.have.length(0);
  });
});

describe("an upload that doesn't arrive", () => {
  let gateway;
  before(async () => (gateway = await startGateway({ config: { regogate: { body_timeout_seconds: 0.1 } } })));
  after(() => gateway?.stop());

  it("gets 408 and names the setting, whether it pauses or trickles", async () => {
    const [paused, trickling] = [CHAT, "/key/generate"].map((path) =>
      startUpload(gateway.url + path, MASTER_KEY, { length: MB }),
    );
    const trickle = setInterval(() => trickling.send(" "), 10);
    const answers = await Promise.all([paused.answer, trickling.answer]).finally(() => clearInterval(trickle));
    // A client that is still writing may hear only that its connection was closed.
    for (const answer of answers.filter(({ error }, index) => index === 0 || !error)) {
      expect(codeOf(answer)).to.equal("408 body_timeout");
      expect(answer.body.error.message).to.include("regogate.body_timeout_seconds");
    }
  });
});

describe("bodies whose parsed values are many times their size", () => {
  let provider, gateway;
  after(() => Promise.all([gateway?.stop("SIGKILL"), provider?.close()]));

  it("are held as bytes, so the process outlives more of them than its heap would take", async () => {
    provider = await startProvider();
    const env = { NODE_OPTIONS: "--max-old-space-size=64" };
    gateway = await spawnGateway({ env, config: { ...provider.config, regogate: { max_body_memory_mb: 64 } } });
    const body = JSON.stringify(chat("m1", { messages: range(100_000, () => ({})) }));
    const waiting = [];
    provider.always({ handle: (_, response, seen) => ((seen.body = undefined), waiting.push(response)) });
    const calls = range(12, () => gateway.as(MASTER_KEY).post(CHAT, body));
    await until(() => waiting.length === calls.length, "the calls to reach the provider");
    for (const response of waiting) response.end("{}");
    await Promise.all(calls.map(ok));
  });
});
