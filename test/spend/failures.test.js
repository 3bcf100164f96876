import { expect } from "chai";
import { CHAT, reading, stream, useGateway } from "../llm/rig.js";
import { forEachDatabase } from "../support/databases.js";
import { chat, PROVIDER_KEY } from "../support/provider.js";
import { until } from "../support/until.js";

const PROMPT = "the merger closes on Friday";
const STREAM = { stream: true };

const configure = (provider) => ({
  model_list: [
    provider.model("m1"),
    provider.model("slow", { timeout: 0.05 }),
    provider.model("down", { api_base: provider.refusingUrl }),
    provider.model("retried", { num_retries: 1 }),
    provider.model("claude", { model: "anthropic/claude", api_base: provider.url }),
  ],
  router_settings: { num_retries: 0 },
});

const failing = (status, error) => ({ status, body: { error: { message: PROMPT, ...error } } });
const WORD = { choices: [{ delta: { content: "Hi" } }] };
const OVERLOADED = { type: "error", error: { type: "overloaded_error", message: PROMPT } };
const FAILED_RESPONSE = { type: "response.failed", response: { error: { code: "server_error", message: PROMPT } } };
const RESPONSES = ["/v1/responses", { model: "m1", input: "Hello", ...STREAM }];

/** The provider's plan, what is recorded, and the request unless it is a plain chat. */
const CASES = {
  "a status with a type": [failing(429, { type: "insufficient_quota", code: "other" }), "429 insufficient_quota"],
  "a code alone": [failing(400, { type: null, code: "content_filter" }), "400 content_filter"],
  "an error in a list": [{ status: 400, body: [{ error: { status: "INVALID_ARGUMENT" } }] }, "400 INVALID_ARGUMENT"],
  "a true status behind a 200": [failing(200, { code: 502 }), "502 provider_error"],
  "a page of HTML": [
    { status: 503, body: `<p>${PROMPT}</p>`, headers: { "content-type": "text/html" } },
    "503 provider_error",
  ],
  "a type that quotes the prompt": [failing(400, { type: PROMPT }), "400 provider_error"],
  "a type that quotes the provider's key": [failing(401, { type: PROVIDER_KEY }), "401 provider_error"],
  "a type that is too long": [failing(400, { type: "x".repeat(65) }), "400 provider_error"],
  "a type with a NUL": [failing(400, { type: "a\0b" }), "400 provider_error"],
  "a time-out": [{ hold: 0 }, " provider_timeout", CHAT, chat("slow")],
  "a refused connection": [{}, " provider_unreachable", CHAT, chat("down")],
  "a stream that breaks off": [{ cut: 2 }, "200 provider_answer_broken", CHAT, chat("m1", STREAM)],
  "an error in a chat stream": [
    stream(WORD, failing(500, { type: "server_error" }).body),
    "200 server_error",
    CHAT,
    chat("m1", STREAM),
  ],
  "an error in a Messages stream": [stream(OVERLOADED), "200 overloaded_error", "/v1/messages", chat("claude", STREAM)],
  "a failed response in a stream": [stream(FAILED_RESPONSE), "200 server_error", ...RESPONSES],
  "an error event among responses": [stream({ type: "error", code: "too_long" }), "200 too_long", ...RESPONSES],
};

describe("the row of a failed call", () => {
  forEachDatabase((database) => {
    const rig = useGateway(configure, { database });
    const errorOf = ({ status, metadata: { error_information: error, client_disconnected } }) => [
      status,
      error && `${error.error_code} ${error.error_class}`,
      client_disconnected,
    ];

    /** Opens a call, and hangs up once `ready` has resolved. */
    async function stopped(body, ready, given, calls = 1) {
      const key = given ?? (await rig.newKey()).key;
      const client = new AbortController();
      const answer = rig.open(key, CHAT, body, { signal: client.signal });
      answer.catch(() => undefined);
      await ready(answer);
      client.abort();
      return errorOf((await rig.settled(key, calls))[0]);
    }

    it("is found once by its end user, its error, its model or its key, whichever of them match", async () => {
      const { key } = await rig.newKey({ key_alias: "yak-key" });
      const [own, master] = [rig.gateway.as(key), rig.master];
      for (const [client, user, type] of [
        [own, "zebu-yak", "zebu_yak"],
        [own],
        [master, "zebu-yak", "zebu_yak"],
        [master, "Yak"],
        [master, undefined, "yak"],
        [master, "other"],
      ]) {
        if (type) rig.provider.next(failing(400, { type }));
        await rig.row(await client.post(CHAT, chat("m1", { user })));
      }
      const month = { start_date: new Date(Date.now() - 30 * 86_400_000).toISOString().slice(0, 10) };
      for (const [query, total] of [
        [{ search: "yak" }, 5],
        [{ search: "yak", ...month }, 5],
        [{ search: "yak", outcome: "failure" }, 3],
        [{ search: "yak", api_key: key }, 2],
        [{ search: "yak-key" }, 2],
        [{ search: "zebu" }, 2],
        [{ search: "M1", ...month }, 6],
      ]) {
        const found = async (page_size) => (await master.get("/calls", { ...query, page_size })).body;
        expect([(await found(1)).total, (await found(10)).data.length], query.search).to.eql([total, total]);
      }
    });

    for (const [name, [plan, recorded, path = CHAT, body = chat()]] of Object.entries(CASES)) {
      it(`tells of ${name}, without the provider's message`, async () => {
        rig.provider.next(plan);
        const row = await rig.row(await rig.master.post(path, body));
        expect(errorOf(row)).to.deep.equal(["failure", recorded, false]);
        expect(row.metadata.error_information.llm_provider).to.equal(row.custom_llm_provider);
        expect(JSON.stringify(row)).not.to.include(PROMPT);
      });
    }

    it("has no error if a retry succeeded", async () => {
      rig.provider.next({ status: 500 });
      const row = await rig.row(await rig.master.post(CHAT, chat("retried")));
      expect(errorOf(row)).to.deep.equal(["success", null, false]);
    });

    it("says that the client stopped it, before the answer or within a stream", async () => {
      const expected = ["failure", "499 ClientDisconnected", true];
      rig.provider.next({ hold: 0 }, { hold: 2 });
      expect(await stopped(chat(), () => until(rig.provider.holding))).to.deep.equal(expected);
      expect(await stopped(chat("m1", STREAM), async (answer) => reading(await answer)(1))).to.deep.equal(expected);
    });

    it("keeps the provider's error if the client left while a retry was due", async () => {
      const failures = () => rig.gateway.logs().filter(({ msg }) => msg === "A deployment failed.").length;
      const before = failures();
      rig.provider.next({ status: 429, headers: { "retry-after": "5" } });
      const row = await stopped(chat("retried"), () => until(() => failures() > before));
      expect(row).to.deep.equal(["failure", "429 provider_says_no", true]);
    });

    it("is counted as stopped in lists and reports, if its client stopped it", async () => {
      const caller = await rig.newKey({ tags: ["a"] });
      rig.provider.next({ status: 500 }, { status: 500 }, { hold: 0 });
      for (let count = 0; count < 2; count++) await caller.post(CHAT, chat());
      await stopped(chat(), () => until(rig.provider.holding), caller.key, 3);
      const day = (offset) => new Date(Date.now() + offset * 86_400_000).toISOString().slice(0, 10);
      const range = { start_date: day(-1), end_date: day(1), api_key: caller.key };
      const read = async (path, more) => (await rig.master.get(path, { ...range, ...more })).body;

      const counts = { api_requests: 3, failed_requests: 3, stopped_requests: 1 };
      for (const group_by of ["model", "tag"]) {
        const summary = await read("/spend/summary", { group_by });
        for (const totals of [summary, summary.groups[0]]) expect(totals).to.include(counts);
      }
      expect((await read("/user/daily/activity")).results[0].metrics).to.include(counts);
      for (const [outcome, total] of Object.entries({ failure: 2, stopped: 1 })) {
        const page = await read("/calls", { outcome, page_size: 1 });
        expect([page.total, page.data[0].call.metadata.client_disconnected]).to.eql([total, outcome === "stopped"]);
      }
    });

    it("is exported with its error", async () => {
      const caller = await rig.newKey();
      rig.provider.next({ status: 500 });
      for (let count = 0; count < 2; count++) await caller.post(CHAT, chat());
      const { text } = await rig.master.get("/spend/logs/v2", { api_key: caller.key, format: "csv" });
      const ends = text
        .trim()
        .split("\r\n")
        .map((line) => line.split(",").slice(-3).join());
      expect(ends).to.have.members([
        "error_code,error_class,client_disconnected",
        '"500","provider_says_no",false',
        ",,false",
      ]);
    });

    it("blames neither provider nor client if the gateway stopped", async () => {
      const caller = await rig.newKey();
      rig.provider.next({ hold: 0 });
      const answer = caller.post(CHAT, chat());
      await until(rig.provider.holding);
      await Promise.allSettled([answer, rig.gateway.stop()]);
      await rig.start();
      expect(errorOf((await rig.settled(caller.key, 1))[0])).to.deep.equal(["failure", " gateway_stopped", false]);
    });
  });
});
