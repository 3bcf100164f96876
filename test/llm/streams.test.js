import { once } from "node:events";
import { request } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { forEachDatabase } from "../support/databases.js";
import { MASTER_KEY } from "../support/gateway.js";
import { answerTo } from "../support/provider-answers.js";
import { chat, TEXT } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHAT, eventsOf, reading, stream, streamedText, useGateway } from "./rig.js";

const STREAMED = chat("m1", { stream: true });
const EVENTS = { "content-type": "text/event-stream" };
const usage = (completion_tokens) => ({ prompt_tokens: 10, completion_tokens });
const piece = (content, more) => ({ choices: [{ index: 0, delta: { content }, finish_reason: null }], ...more });
const finish = (more) => ({ choices: [{ index: 0, delta: {}, finish_reason: "stop" }], ...more });

describe("a streamed answer", () => forEachDatabase(streamsOn));

function streamsOn(database) {
  const rig = useGateway(
    ({ config, model }) => ({
      ...config,
      model_list: [...config.model_list, model("impatient", { stream_timeout: 1.5 })],
    }),
    { database },
  );
  const charged = async (answer) => {
    const row = await rig.row(answer);
    return [row.spend, row.status, row.estimated];
  };

  it("reaches a client that accepts gzip chunk by chunk", async () => {
    rig.provider.next({ hold: 1 });
    const read = reading(await rig.open(MASTER_KEY, CHAT, STREAMED, { headers: { "accept-encoding": "gzip" } }));
    expect(streamedText(await read(1))).to.equal("Grüße ");
    rig.provider.release();
    expect(streamedText(await read())).to.equal(TEXT);
  });

  for (const [name, lineEnd] of Object.entries({ LF: "\n", CRLF: "\r\n" })) {
    it(`is right, text and cost, when its ${name} lines come a byte at a time`, async () => {
      let expected;
      rig.provider.next({
        async handle(_, response, seen) {
          const { events } = await answerTo(seen, { text: "é世 🌍" });
          expected = events.toSpliced(-2, 1).join("").replaceAll("\n", lineEnd);
          response.writeHead(200, EVENTS);
          for (const byte of Buffer.from(events.join("").replaceAll("\n", lineEnd))) {
            response.write(Buffer.of(byte));
            await nextTurn();
          }
          response.end();
        },
      });
      const answer = await rig.master.post(CHAT, STREAMED);

      expect(answer.text).to.equal(expected);
      expect(await charged(answer)).to.deep.equal([0.01, "success", false]);
    });
  }

  it("is metered when the provider compresses it unasked", async () => {
    const plan = stream(piece("Hi"), finish(), { choices: [], usage: usage(100) }, "data: [DONE]\n\n");
    rig.provider.next({ body: gzipSync(plan.body), headers: { ...EVENTS, "content-encoding": "gzip" } });
    const answer = await rig.master.post(CHAT, STREAMED);

    expect(streamedText(answer.text)).to.equal("Hi");
    expect(await charged(answer)).to.deep.equal([0.01, "success", false]);
  });

  const DONE = "data: [DONE]\n\n";
  const QUIRKS = {
    "an opening chunk without choices": [{ choices: [], model: "" }, piece("Hi"), finish({ usage: usage(7) }), DONE],
    "a running count on every chunk": [
      piece("H", { usage: usage(1) }),
      piece("i", { usage: usage(7) }),
      finish(),
      DONE,
    ],
    "usage under a vendor's own field": [piece("Hi"), finish({ x_groq: { usage: usage(7) } }), DONE],
    "comments and blank lines": [": waiting\n\n", "\n", piece("Hi"), finish({ usage: usage(7) }), DONE],
    "no last event": [piece("Hi"), finish({ usage: usage(7) })],
    "text that looks like the protocol": [piece('[DONE]\n\n"error": {"usage":{'), finish({ usage: usage(7) }), DONE],
  };
  for (const [quirk, pieces] of Object.entries(QUIRKS)) {
    it(`passes unchanged and is metered with ${quirk}`, async () => {
      rig.provider.next(stream(...pieces));
      const answer = await rig.master.post(CHAT, STREAMED);

      expect(answer.text).to.equal(stream(...pieces).body);
      expect(await charged(answer)).to.deep.equal([0.0007, "success", false]);
    });
  }

  it("is estimated from its text when the provider reports no usage, as is a plain one", async () => {
    rig.provider.always({ usage: null, text: "a".repeat(40) });
    for (const body of [STREAMED, chat("m1")]) {
      expect(await charged(await rig.master.post(CHAT, body))).to.deep.equal([0.001, "success", true]);
    }
  });

  it("is estimated within the request's cap, unless its length shows that the provider ignored that", async () => {
    rig.provider.always({ usage: null, text: "a".repeat(400) });
    const costs = [];
    for (const max_tokens of [80, 1, 0]) {
      costs.push((await charged(await rig.master.post(CHAT, { ...STREAMED, max_tokens })))[0]);
    }
    expect(costs).to.deep.equal([0.008, 0.01, 0.01]);
  });

  it("is settled before its last event, even if the provider then keeps the connection open", async () => {
    const { body } = stream(piece("Hi"), finish({ usage: usage(100) }), DONE);
    rig.provider.next({ handle: (_, response) => response.writeHead(200, EVENTS).write(body) });
    const response = await rig.open(MASTER_KEY, CHAT, STREAMED);
    await reading(response)(3);

    expect(await charged({ headers: Object.fromEntries(response.headers) })).to.deep.equal([0.01, "success", false]);
    await until(() => !rig.provider.requests[0].open);
  });

  it("is charged its reported usage when the client hangs up at the finish reason", async () => {
    const { key } = await rig.newKey();
    const hangUp = new AbortController();
    rig.provider.next({ hold: 2, text: "Hi" }, { hold: 2, text: "Hi" });
    const opened = await rig.open(key, CHAT, STREAMED, hangUp);
    await reading(opened)(2);
    hangUp.abort();
    await rig.master.get("/health/liveness");
    rig.provider.release();
    expect((await rig.settled(key, 1))[0]).to.include({ spend: 0.01, estimated: false });

    const again = new AbortController();
    await reading(await rig.open(key, CHAT, STREAMED, again))(2);
    again.abort();
    expect((await rig.settled(key, 2))[0], "usage that never comes").to.include({ estimated: true });
    await until(() => !rig.provider.requests[1].open);
  });

  const BREAKS = [
    ["dies", "m1", { cut: 2 }, "provider_error"],
    ["stops short", "m1", { stop: 2 }, "provider_error"],
    ["falls silent", "impatient", { hold: 2 }, "provider_timeout"],
  ];
  for (const [how, model, plan, type] of BREAKS) {
    it(`ends with an error event and an estimate when the provider ${how}`, async () => {
      rig.provider.next({ ...plan, text: "one two six" });
      const answer = await rig.master.post(CHAT, chat(model, { stream: true }));

      expect(eventsOf(answer.text).map(({ error }) => error?.type)).to.deep.equal([undefined, undefined, type]);
      expect(await charged(answer)).to.deep.equal([0.0002, "failure", true]);
    });
  }

  it("is closed at the provider for each of 200 clients that hang up, half before the headers", async () => {
    const { key } = await rig.newKey();
    const hangUps = Array.from({ length: 200 }, () => new AbortController());
    rig.provider.next(...hangUps.map((_, index) => ({ hold: index % 2 })));
    const calls = Promise.allSettled(hangUps.map((hangUp) => rig.open(key, CHAT, STREAMED, hangUp)));
    await until(() => rig.provider.holding() === 200);
    for (const hangUp of hangUps) hangUp.abort();
    await calls;

    await until(() => rig.provider.requests.every(({ open }) => !open));
    const rows = await rig.settled(key, 200);
    expect(rows.filter((row) => row.spend > 0 && row.estimated)).to.have.length(200);
  });

  it("slows the provider down to the pace of its client", async () => {
    const [event, count] = [stream(piece("x".repeat(2 ** 16))).body, 768];
    let [written, stalled] = [0, 0];
    rig.provider.next({
      async handle(_, response) {
        response.writeHead(200, EVENTS);
        for (; written < count; written++) if (!response.write(event)) await once(response, "drain");
        response.end(stream(finish({ usage: usage(100) }), DONE).body);
      },
    });
    const outgoing = request(rig.gateway.url + CHAT, { method: "POST", headers: { "x-api-key": MASTER_KEY } });
    const [response] = await once(outgoing.end(JSON.stringify(STREAMED)), "response");
    // Each of these calls takes the gateway through its event loop, where it would read on if it were going to.
    while (stalled < 10) {
      const before = written;
      await rig.master.get("/v1/models");
      stalled = written === before ? stalled + 1 : 0;
    }
    expect(written).to.be.below(count);

    let received = 0;
    for await (const chunk of response) received += chunk.length;
    expect(received).to.be.above(count * event.length);
    expect(await charged(response)).to.deep.equal([0.01, "success", false]);
  });
}
