// A large answer or event is passed on whole, and metered from an abridged copy.
import { expect } from "chai";
import { Readable } from "node:stream";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { chat, PROVIDER_KEY, startProvider } from "../support/provider.js";
import { ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const MB = 2 ** 20;
const range = (length, make) => Array.from({ length }, (_, index) => make(index));
const data = (value) => `data: ${JSON.stringify(value)}\n\n`;
const AWKWARD = 'a"\\{[,é\n\u0001';

describe("large answers", () => {
  let provider, gateway, master;
  before(async () => {
    provider = await startProvider();
    gateway = await startGateway({ config: { ...provider.config, regogate: { max_body_memory_mb: 4 } } });
    master = gateway.as(MASTER_KEY);
  });
  afterEach(() => provider.reset());
  after(() => Promise.all([gateway?.stop(), provider.close()]));

  const sending = (chunks, type = "text/event-stream", status = 200) => ({
    handle: (_, response) => Readable.from(chunks).pipe(response.writeHead(status, { "content-type": type })),
  });
  /** Gives the answer, and its row in the spend logs. */
  async function relayed(path, body, plan) {
    provider.next(plan);
    const answer = await master.post(path, body);
    const [row] = await ok(master.get("/spend/logs", { request_id: answer.headers["x-request-id"] }));
    return { ...answer, row };
  }

  it("passes a 20 MB image on in one event, and meters it", async () => {
    const usage = { input_tokens: 7, output_tokens: 300 };
    const events = [
      data({ type: "image_generation.partial_image", b64_json: "A".repeat(MB) }),
      data({ type: "image_generation.completed", b64_json: "B".repeat(20 * MB), usage }),
    ];
    const { text, row } = await relayed("/v1/images/generations", { model: "m1", stream: true }, sending(events));
    expect(text === events.join("")).to.equal(true);
    expect(row).to.include({ prompt_tokens: 7, completion_tokens: 300, status: "success" });
  });

  it("finds the usage behind millions of numbers, pretty or not, and behind whatever else is large", async () => {
    const usage = { prompt_tokens: 11, completion_tokens: 22, total_tokens: 33 };
    for (const body of [
      JSON.stringify({ data: range(20, (index) => ({ index, embedding: range(3000, (n) => n / 7) })), usage }, null, 1),
      JSON.stringify({ unknown: range(40_000, (n) => ({ [`k${n % 9}`]: [AWKWARD, {}] })), choices: [], usage }),
      JSON.stringify({
        ["n".repeat(MB)]: 1,
        choices: range(9, (n) => ({ text: "a".repeat(590 + n) + AWKWARD.repeat(9) })),
        usage,
      }),
    ]) {
      const { text, row } = await relayed(CHAT, chat(), sending([body], "application/json"));
      expect(text === body).to.equal(true);
      expect(row).to.include({ prompt_tokens: 11, completion_tokens: 22 });
    }
  });

  it("guesses the tokens of a large text without usage from all of it", async () => {
    const [content, request] = ["abcd".repeat(100_000), chat("m1", { max_tokens: undefined })];
    const whole = sending([JSON.stringify({ choices: [{ message: { content } }] })], "application/json");
    const stream = sending([data({ choices: [{ delta: { content }, finish_reason: "stop" }] }), "data: [DONE]\n\n"]);
    expect((await relayed(CHAT, request, whole)).row.completion_tokens).to.equal(100_000);
    expect((await relayed(CHAT, { ...request, stream: true }, stream)).row.completion_tokens).to.equal(100_000);
  });

  it("records the state in a last event that repeats a large request, however that is framed", async () => {
    for (const [index, frame] of [
      data,
      (event) => `data: ${JSON.stringify(event, null, 1).replaceAll("\n", "\r\ndata: ")}`,
    ].entries()) {
      const tools = range(3000, (n) => ({ name: `t${n}`, description: AWKWARD.repeat(9), usage: { input_tokens: 1 } }));
      const response = {
        tools,
        id: `resp_${index}`,
        output: [{ id: `msg_${index}` }],
        usage: { input_tokens: 5, output_tokens: 6 },
      };
      const event = frame({ type: "response.completed", response });
      const { text, row } = await relayed(
        "/v1/responses",
        { model: "m1", input: "Hi", stream: true },
        sending([event]),
      );
      expect(text.trimEnd() === event.trimEnd()).to.equal(true);
      expect(row).to.include({ prompt_tokens: 5, completion_tokens: 6, status: "success" });
      await ok(
        master.post("/v1/responses", {
          model: "m1",
          previous_response_id: response.id,
          input: [{ id: `msg_${index}` }],
        }),
      );
    }
  });

  it("takes the provider's key out of a large error, wherever a chunk ends", async () => {
    const error = { type: "too_long", message: `${PROVIDER_KEY} `.repeat(20_000) };
    for (const [body, plan] of [
      [chat(), sending([JSON.stringify({ error })], "application/json", 400)],
      [chat("m1", { stream: true }), sending([data({ error })])],
    ]) {
      const { text, row } = await relayed(CHAT, body, plan);
      expect(text.includes(JSON.stringify({ error: { ...error, message: "[redacted] ".repeat(20_000) } }))).to.equal(
        true,
      );
      expect(JSON.stringify(row)).to.include("too_long");
    }
  });

  it("refuses a large answer that breaks off", async () => {
    const half = JSON.stringify({ choices: [{ text: "a".repeat(MB) }] }).slice(0, -9);
    expect((await relayed(CHAT, chat(), sending([half], "application/json"))).status).to.equal(502);
  });

  it("lets answers that don't fit the memory together wait for each other", async () => {
    const body = JSON.stringify({ choices: [{ text: "a".repeat(3 * MB) }] });
    provider.always(sending([body], "application/json"));
    for (const { text } of await Promise.all(range(4, () => master.post(CHAT, chat()))))
      expect(text === body).to.equal(true);
  });

  it("ends a stream whose event of 200 MB passes the memory, and names the setting", async () => {
    const megabyte = Buffer.alloc(MB, "a");
    const plan = sending(['data: {"choices":[{"delta":{"image":"', ...range(200, () => megabyte)]);
    const { text, row } = await relayed(CHAT, chat("m1", { stream: true }), plan);
    expect(JSON.parse(text.slice("data:".length)).error.message).to.include(
      "more than 64 MB (regogate.max_body_memory_mb)",
    );
    expect(row.status).to.equal("failure");
  });
});
