import { once } from "node:events";
import { readFileSync } from "node:fs";
import { request } from "node:http";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import fc from "fast-check";
import { MASTER_KEY } from "../support/gateway.js";
import { chat, PROVIDER_KEY } from "../support/provider.js";
import { until } from "../support/until.js";
import { CHAT, useGateway } from "./rig.js";

describe("what reaches the provider", () => {
  const rig = useGateway(({ config, model, refusingUrl }) => ({
    ...config,
    model_list: [
      ...config.model_list,
      model("slow", { timeout: 0.05 }),
      model("down", { api_base: refusingUrl }),
      model("headers", { organization: "org-ours", extra_headers: { "X-Token": "Bearer header-secret-marker" } }),
    ],
    regogate: { log_level: "debug", decision_log: { file: "decisions.log" } },
  }));
  const decisionLog = () => readFileSync(join(rig.gateway.cwd, "decisions.log"), "utf8");
  const decisionOn = ({ headers }) =>
    until(() =>
      decisionLog()
        .split("\n")
        .slice(0, -1)
        .find((line) => line.includes(headers["x-request-id"])),
    );

  /** For headers that `fetch` won't send. With no body, the request is left unfinished. */
  async function raw(headers, body) {
    const outgoing = request(rig.gateway.url + CHAT, { method: "POST", headers, agent: false });
    if (body === undefined) outgoing.flushHeaders();
    else outgoing.end(body);
    const [response] = await once(outgoing, "response");
    await response.toArray();
    outgoing.destroy();
    return response.statusCode;
  }

  it("is the caller's bytes, but for the model's name and the usage option", async () => {
    const body = (model, more = "") =>
      ` {"seed": 12345678901234567890,\n "mod\\u0065l" : ${model} , "messages":[{"model":"m1","content":"\\"model\\": é\\\\"}],"x":1.0e2,"stream":true${more}}\n`;
    await rig.master.post("/chat/completions", body('"\\u006d1"'));

    const [{ path, text }] = rig.provider.requests;
    expect(path).to.equal(CHAT);
    expect(text).to.equal(body('"upstream-m1"', ',"stream_options":{"include_usage":true}'));
  });

  it("keeps every other field of any JSON body", async () => {
    const extras = fc.dictionary(fc.stringMatching(/^x[a-z"\\{},: ]{0,6}$/), fc.jsonValue({ stringUnit: "binary" }));
    for (const [index, extra] of fc.sample(extras, { seed: 7, numRuns: 30 }).entries()) {
      const text = (model) => JSON.stringify(index % 2 ? { ...extra, model } : { model, ...extra }, null, index % 3);
      expect((await rig.master.post(CHAT, text("m1"))).status, text("m1")).to.equal(200);
      expect(rig.provider.requests.at(-1).text).to.equal(text("upstream-m1"));
    }
  });

  it("keeps the caller's other stream options, and overrules one that would hide the usage", async () => {
    await rig.master.post(CHAT, chat("m1", { stream: true, stream_options: { include_usage: false, other: 1 } }));
    expect(rig.provider.requests[0].body.stream_options).to.deep.equal({ include_usage: true, other: 1 });
  });

  it("has the provider's key and none of the caller's headers or query, also after Expect: 100-continue", async () => {
    const theirs = { "x-api-key": MASTER_KEY, "api-key": MASTER_KEY, cookie: "a=b", "openai-project": "theirs" };
    const headers = { ...theirs, authorization: `Bearer ${MASTER_KEY}`, expect: "100-continue" };
    expect(await raw({ ...headers, "openai-organization": "theirs" }, JSON.stringify(chat("headers")))).to.equal(200);
    await rig.master.post("/V1/Chat/Completions/?api-version=1", chat("m1"));

    const [first, second] = rig.provider.requests;
    const { host, connection, "content-length": length, ...rest } = first.headers;
    expect([`http://${host}`, connection, Number(length)]).to.deep.equal([
      rig.provider.url,
      "keep-alive",
      first.bytes.length,
    ]);
    expect(rest).to.deep.equal({
      authorization: `Bearer ${PROVIDER_KEY}`,
      "openai-organization": "org-ours",
      "x-token": "Bearer header-secret-marker",
      "content-type": "application/json",
      "accept-encoding": "identity",
      "user-agent": "regogate",
    });
    expect(second.path).to.equal(CHAT);
  });

  it("comes over a connection that is used again", async () => {
    const ports = new Set();
    rig.provider.always({
      handle(incoming, response) {
        ports.add(incoming.socket.remotePort);
        response.end("{}");
      },
    });
    for (let call = 0; call < 5; call++) await rig.master.post(CHAT, chat("m1"));
    expect(ports.size).to.equal(1);
  });

  it("is plain UTF-8, however the caller's file was saved or packed", async () => {
    const text = (model) => JSON.stringify(chat(model, { user: "Zoë" }));
    await rig.master.post(CHAT, Buffer.from(`\ufeff${text("m1")}`));
    await rig.master.post(CHAT, Buffer.from(`\ufeff${text("m1")}`, "utf16le"));
    await rig.master.post(CHAT, gzipSync(text("m1")), { "content-encoding": "gzip" });
    expect(rig.provider.requests.map((seen) => seen.text)).to.deep.equal(Array(3).fill(text("upstream-m1")));
  });

  const m1 = (more) => `{"model":"m1",${more}}`;
  const BAD = [
    ["an empty body", "", 400, null],
    ["malformed JSON", '{"model":"m1","messages":secret words}', 400, null],
    ["an unfinished string", '{"model":"m1\\"', 400, null],
    ["a list", "[]", 400, null],
    ["bytes that are not UTF-8", Buffer.from(m1('"user":"\xff"'), "latin1"), 400, null],
    ["no model", "{}", 400, "model"],
    ["a model that is no text", '{"model":["m1"]}', 400, "model"],
    ["a NUL in the model", '{"model":"m1\\u0000"}', 400, "model"],
    ["a lone surrogate in the model", '{"model":"m1\\ud800"}', 400, "model"],
    ["an overlong model", { model: "m".repeat(257) }, 400, "model"],
    ["an unknown model", { model: "__proto__" }, 404, "model"],
    ["two models", m1('"mod\\u0065l":"m2"'), 400, "model"],
    ["a model in other letters", m1('"Model":"m2"'), 400, "Model"],
    ["a stream flag that only Unicode folds", m1('"ſtream":true'), 400, "ſtream"],
    ["a tool's name in other letters", m1('"tools":[{"function":{"Name":"a"}}]'), 400, "Name"],
    ["a name given twice deep inside", m1('"tools":[{"name":"a","name":"b"}]'), 400, null],
    ["a stream flag as text", m1('"stream":"true"'), 400, "stream"],
    ["a cap as text", m1('"max_tokens":"100"'), 400, "max_tokens"],
    ["a negative cap", m1('"max_completion_tokens":-1'), 400, "max_completion_tokens"],
    ["an infinite count", m1('"n":1e999'), 400, "n"],
    ["fallbacks that are no list", m1('"fallbacks":"m2"'), 400, "fallbacks"],
    ["deep nesting", m1(`"messages":${"[".repeat(100_000)}${"]".repeat(100_000)}`), 413, null],
    ["over a million values", m1(`"messages":[${"0,".repeat(1_000_001)}0]`), 413, null],
    ["more tools than policy is shown", chat("m1", { tools: Array(3000).fill({ type: "x" }) }), 413, null],
  ];
  for (const [what, body, status, param] of BAD) {
    it(`is nothing for ${what}`, async () => {
      const answer = await rig.master.post(CHAT, body);
      expect([answer.status, answer.body.error.param]).to.deep.equal([status, param]);
      expect(answer.text).to.not.include("secret words");
      expect(rig.provider.requests).to.be.empty;
    });
  }

  it("is nothing for a body past 64 MB, and an unknown key is refused before its body is read", async () => {
    const length = (megabytes) => ({ "content-length": megabytes * 2 ** 20 + 1 });
    expect(await raw({ authorization: `Bearer ${MASTER_KEY}`, ...length(64) })).to.equal(413);
    expect(await raw({ authorization: "Bearer sk-unknown", ...length(10) })).to.equal(401);
    expect((await rig.master.post(CHAT, chat("m1", { padding: "word ".repeat(1_000_000) }))).status).to.equal(200);
    expect(rig.provider.requests).to.have.length(1);
  });

  it("is nothing on the routes that list or delete what is stored", async () => {
    const answers = [
      await rig.master.get(CHAT),
      await rig.master.get("/v1/responses/resp_1"),
      await rig.master.get("/v1/files"),
      await rig.master.post("/v1/batches", { model: "m1" }),
      await rig.master.delete("/v1/models/m1"),
    ];
    for (const { status } of answers) expect(status).to.be.oneOf([404, 405]);
    expect(rig.provider.requests).to.be.empty;
  });

  it("shows policy the call's parameters and none of its text", async () => {
    const text = "prompt-marker";
    const schema = { type: "object", properties: { name: { description: text } } };
    const answer = await rig.master.post(CHAT, {
      ...chat("m1", { temperature: 0.5, reasoning_effort: "low", stop: [text], metadata: { name: text }, other: text }),
      messages: [{ role: "user", content: text, name: text }],
      prediction: { type: "content", content: text },
      tools: [{ type: "function", function: { name: "run_sql", description: text, parameters: schema } }],
      response_format: { type: "json_schema", json_schema: { name: text, schema } },
    });

    const record = JSON.parse(await decisionOn(answer));
    expect(record.erased ?? []).to.be.empty;
    expect(record.input.context.params).to.deep.equal({
      model: "m1",
      max_tokens: 100,
      temperature: 0.5,
      reasoning_effort: "low",
      tools: [{ type: "function", function: { name: "run_sql" } }],
      response_format: { type: "json_schema" },
    });
  });

  it("shows policy every tool in one list, wherever the request defines it", async () => {
    const shell = { type: "function", name: "run_shell" };
    const answer = await rig.master.post("/v1/responses", {
      model: "m1",
      tools: [
        { type: "namespace", name: "local", tools: [shell] },
        { type: "openrouter:subagent", parameters: { tools: [{ type: "openrouter:shell" }] } },
      ],
      input: [{ type: "additional_tools", role: "developer", tools: [{ type: "web_search" }] }],
    });

    expect(JSON.parse(await decisionOn(answer)).input.context.params.tools).to.deep.equal([
      { type: "namespace", name: "local" },
      shell,
      { type: "openrouter:subagent" },
      { type: "openrouter:shell" },
      { type: "web_search" },
    ]);
    expect(rig.provider.requests[0].body.tools).to.have.length(2);
  });

  it("lets no key into an answer, a log or a record, whatever fails", async () => {
    const client = await rig.newKey();
    const quoting = { error: { message: `Bad key ${PROVIDER_KEY} and header-secret-marker`, code: "theirs" } };
    rig.provider.next(
      {
        status: 404,
        body: quoting,
        headers: { "request-id": PROVIDER_KEY, "x-echo": PROVIDER_KEY, "set-cookie": "a=b" },
      },
      { body: quoting },
      { body: `data: ${JSON.stringify(quoting)}\n\n`, headers: { "content-type": "text/event-stream" } },
      { cut: 0 },
    );
    const answers = [];
    for (const body of [
      chat("headers"),
      chat("headers"),
      chat("headers", { stream: true }),
      chat("m1"),
      chat("down"),
    ]) {
      answers.push(await client.post(CHAT, body));
    }
    rig.provider.next({ hold: 0 });
    answers.push(await rig.master.post(CHAT, chat("slow")));
    answers.push(await rig.gateway.as("sk-unknown-marker").post(CHAT, chat("m1")));
    await decisionOn(answers[5]);

    expect(answers.map(({ status }) => status)).to.deep.equal([404, 200, 200, 502, 502, 504, 401]);
    expect(answers[0].body.error).to.deep.equal({ message: "Bad key [redacted] and [redacted]", code: "theirs" });
    expect(answers[0].headers).to.not.have.any.keys("set-cookie", "x-echo");
    const rows = await rig.rows({ api_key: client.key });
    expect(rows.map(({ spend, status }) => [spend, status])).to.deep.equal(Array(5).fill([0, "failure"]));
    const audit = (await rig.master.get("/audit")).body.audit_logs;
    expect(audit).to.not.be.empty;
    const everything = JSON.stringify([answers, rows, audit, rig.gateway.output, decisionLog()]);
    for (const secret of [PROVIDER_KEY, "header-secret-marker", MASTER_KEY, client.key, "sk-unknown-marker"]) {
      expect(everything).to.not.include(secret);
    }
  });
});
