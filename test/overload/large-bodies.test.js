// A body is checked at once, in turn with others, or on a thread, by its size. All three must agree.
import { expect } from "chai";
import { gzipSync } from "node:zlib";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { formOf } from "../support/provider-answers.js";
import { chat, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const names = (count) => Object.fromEntries(range(count, (n) => [`n${n}`, 0]));
/** Values for a field that nothing reads: for no change of place, for a turn, and for a thread by size and by names. */
const FILLERS = [
  '""',
  JSON.stringify("a ".repeat(10_000)),
  JSON.stringify("é ".repeat(180_000)),
  JSON.stringify(names(6000)),
];
const filled = (text, filler) => text.replace("{", `{"metadata":{"filler":${filler}},`);

describe("large bodies", () => {
  let provider, gateway, master;
  before(async () => {
    provider = await startProvider();
    const priced = [
      provider.model("voice", {}, { input_cost_per_character: 0.000001 }),
      provider.model("claude", { model: "anthropic/claude", api_base: provider.url }),
    ];
    const model_list = [...provider.config.model_list, ...priced];
    gateway = await startGateway({ config: { ...provider.config, model_list } });
    master = gateway.as(MASTER_KEY);
  });
  afterEach(() => provider.reset());
  after(() => Promise.all([gateway?.stop(), provider.close()]));

  /** The status, the error, and what the provider got, which must be the same with each filler. */
  async function outcome(path, body) {
    const text = typeof body === "string" ? body : JSON.stringify(body);
    const outcomes = [];
    for (const filler of FILLERS) {
      provider.reset();
      const { status, body: answer } = await master.post(path, filled(text, filler));
      const { message, param } = answer.error ?? {};
      const forwarded = provider.requests[0]?.text.replace(`"metadata":{"filler":${filler}},`, "");
      outcomes.push({ status, message: message?.replace(/position \d+/, "position N"), param, forwarded });
    }
    for (const other of outcomes.slice(1)) expect(other).to.deep.equal(outcomes[0]);
    return outcomes[0];
  }

  it("are refused for the same faults as small ones", async () => {
    const long = "k".repeat(2000);
    for (const [path, body, status, said] of [
      [CHAT, '{"model":"m1","model":"m2"}', 400, "`model` is given twice"],
      [CHAT, '{"model":"m1","messages":[{"a":1,"\\u0061":2}]}', 400, "the same name twice"],
      [CHAT, '{"model":"m1",}', 400, "not valid JSON"],
      [CHAT, chat("m1", { Model: "m2" }), 400, "must be spelt `model`"],
      [CHAT, chat("m1", { max_tokens: "9" }), 400, "whole number"],
      [CHAT, chat("m1", { [long]: { safety_model: "other" } }), 400, "provider's own name"],
      [CHAT, chat("m1", { [long]: [{ file_id: "file-1" }, { file_id: "file-1" }] }), 403, "stored state"],
      [CHAT, chat("m1", { messages: [{ file_id: "not plain" }] }), 403, "`messages[0].file_id`"],
      [CHAT, `{"model":"m1","a":${"[".repeat(130)}${"]".repeat(130)}}`, 413, "nested"],
      ["/v1/responses", { model: "m1", input: [{ id: "msg_1" }] }, 403, "`input[0].id`"],
    ]) {
      const { status: got, message } = await outcome(path, body);
      expect([got, message.includes(said)], message).to.deep.equal([status, true]);
    }
  });

  it("reach the provider byte for byte, but for the fields that the gateway sets", async () => {
    const sent =
      '{"seed": 12345678901234567890, "model" : "m1" ,"fallbacks":["m2"],"stream":true,"stream_options":{"x":1.0}}';
    expect((await outcome(CHAT, sent)).forwarded).to.equal(
      '{"seed": 12345678901234567890, "model" : "upstream-m1" ,"stream":true,"stream_options":{"x":1,"include_usage":true}}',
    );
    const inline = { model: "m1", input: [{ id: "made up", role: "user", content: "Hi" }] };
    expect((await outcome("/v1/responses", inline)).status).to.equal(200);
  });

  it("may be compressed, in UTF-16, or begin with a byte-order mark", async () => {
    const text = filled(JSON.stringify(chat("m1")), FILLERS[2]);
    await ok(master.post(CHAT, gzipSync(text), { "content-encoding": "gzip" }));
    for (const encoding of ["utf16le", "utf8"]) await ok(master.post(CHAT, Buffer.from(`\ufeff${text}`, encoding)));
    for (const seen of provider.requests) expect(seen.text === text.replace('"m1"', '"upstream-m1"')).to.equal(true);
  });

  it("are charged by all of their characters", async () => {
    for (const count of [100, 10_000, 200_000]) {
      const { headers } = await master.post("/v1/audio/speech", { model: "voice", input: "🌍".repeat(count) });
      const [row] = await ok(master.get("/spend/logs", { request_id: headers["x-request-id"] }));
      expect(row.spend).to.be.closeTo(count / 1e6, 1e-9);
    }
  });

  it("get a key with no budget its 429, however many names they have", async () => {
    const { key } = await ok(master.post("/key/generate", { max_budget: 0 }));
    const { status, body } = await gateway.as(key).post(CHAT, chat("m1", { extra: names(50_000) }));
    expect([status, body.error.type]).to.deep.equal([429, "budget_exceeded"]);
  });

  it("keep every part of an upload, long text included", async () => {
    for (const size of [10_000, 300_000]) {
      const [form, prompt, image] = [new FormData(), "é".repeat(size), Buffer.from(range(size, (n) => n % 251))];
      form.set("model", "m1");
      form.set("prompt", prompt);
      form.set("image", new Blob([image], { type: "image/png" }), "a.png");
      const encoded = new Response(form);
      const headers = { "content-type": encoded.headers.get("content-type") };
      await ok(master.post("/v1/images/edits", Buffer.from(await encoded.arrayBuffer()), headers));
      const seen = await formOf(provider.requests.at(-1));
      expect([seen.get("model"), seen.get("prompt") === prompt]).to.deep.equal(["upstream-m1", true]);
      expect(image.equals(Buffer.from(await seen.get("image").arrayBuffer()))).to.equal(true);
    }
  });

  it("are refused on the admin API before they are parsed, if they hold more values than any route takes", async () => {
    await ok(master.post("/key/generate", { metadata: { list: range(32_000, () => 0) } }));
    for (const metadata of [names(20_001), { list: range(70_001, () => 0) }]) {
      const { status, body } = await master.post("/key/generate", { metadata });
      expect([status, body.error.message]).to.eql([413, "The body holds more than 70000 values or 20000 names."]);
    }
  });
});
