import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "chai";
import { CHAT, reading, useGateway } from "../llm/rig.js";
import { startCollector } from "../support/collector.js";
import { MASTER_KEY } from "../support/gateway.js";
import { chat, PROVIDER_KEY, TEXT } from "../support/provider.js";
import { until } from "../support/until.js";
import { hashOf } from "../support/world.js";

const SECRET = "Zq7marker9Xw2";
const PARENT = "00f067aa0ba902b7";

function callerSpan(flags = "01") {
  const traceId = randomBytes(16).toString("hex");
  return { traceId, headers: { traceparent: `00-${traceId}-${PARENT}-${flags}` } };
}

describe("a request's trace", () => {
  const env = { OTEL_BSP_SCHEDULE_DELAY: "1" };
  let collector;
  before(async () => {
    collector = await startCollector();
    env.OTEL_EXPORTER_OTLP_ENDPOINT = collector.url;
  });
  const rig = useGateway(
    (provider) => ({
      model_list: [
        ...provider.config.model_list,
        provider.model("flaky", { num_retries: 1 }),
        provider.model("down", { api_base: provider.refusingUrl }),
        provider.model("any/*", { model: "openai/*" }),
        provider.model("keyed", { api_base: `${provider.url}/${SECRET}/v1?key=${SECRET}` }),
      ],
      router_settings: { num_retries: 0, disable_cooldowns: true, fallbacks: [{ flaky: ["down", "m2"] }] },
      regogate: { log_level: "debug", decision_log: { file: "decisions.jsonl" } },
    }),
    { env },
  );
  after(() => collector.close());

  /** The server span of an answer or of a caller's span, with its children in the order in which they began. */
  async function traceOf({ traceId, headers }) {
    const isIt = (span) =>
      traceId ? span.traceId === traceId : span.attributes["regogate.request_id"] === headers["x-request-id"];
    const server = await until(() => collector.spans.find((span) => span.kind === "server" && isIt(span)), "a trace");
    const steps = collector.spans.filter(({ parentSpanId }) => parentSpanId === server.spanId);
    steps.sort((a, b) => Number(a.start - b.start));
    return { server, steps, names: steps.map(({ name }) => name) };
  }

  /** Sends a request under a span of the caller's, as not every answer names its request. */
  async function traced(send) {
    const span = callerSpan();
    const answer = await send(span.headers);
    return { answer, ...(await traceOf(span)) };
  }

  it("has a call's decision, admission, attempt and settlement, under a server span that the log names", async () => {
    const { user_id } = await rig.admin("/user/new", { auto_create_key: false });
    const { team_id } = await rig.admin("/team/new", { members_with_roles: [{ user_id, role: "user" }] });
    const key = await rig.newKey({ user_id, team_id });
    const usage = { prompt_tokens: 10, completion_tokens: 100, prompt_tokens_details: { cached_tokens: 4 } };
    rig.provider.next({ usage });
    const sent = BigInt(Date.now() - 60_000) * 1_000_000n;
    const answer = await key.post(CHAT, chat("m1", { temperature: 0.5 }));
    const request_id = answer.headers["x-request-id"];
    const { server, steps, names } = await traceOf(answer);

    expect(server).to.include({ name: `POST ${CHAT}`, parentSpanId: undefined, failed: false });
    expect(server.resource).to.include({ "service.name": "regogate", "telemetry.sdk.name": "opentelemetry" });
    expect(server.attributes).to.deep.equal({
      "http.request.method": "POST",
      "http.route": CHAT,
      "http.response.status_code": 200,
      "url.path": CHAT,
      "url.scheme": "http",
      "network.protocol.version": "1.1",
      "user.id": user_id,
      "regogate.request_id": request_id,
      "regogate.outcome": "allowed",
      "regogate.principal": "key",
      "regogate.key_id": hashOf(key.key),
      "regogate.team_id": team_id,
      "regogate.model": "m1",
      "regogate.decisions": 1,
      "regogate.cost": 0.01,
      "regogate.estimated": false,
      "regogate.prompt_tokens": 10,
      "regogate.completion_tokens": 100,
    });
    expect(names).to.deep.equal(["decision", "admission", "chat upstream-m1", "settlement"]);
    expect(steps.map(({ kind }) => kind)).to.deep.equal(["internal", "internal", "client", "internal"]);
    const [decision, admission, attempt, settlement] = steps.map(({ attributes }) => attributes);
    expect(decision).to.include({ "regogate.action": "model:invoke", "regogate.allow": true, "regogate.model": "m1" });
    expect(admission).to.deep.equal({ "regogate.admission": "admitted", "regogate.hold": 0.01 });
    expect(attempt).to.deep.equal({
      "gen_ai.operation.name": "chat",
      "gen_ai.provider.name": "openai",
      "gen_ai.request.model": "upstream-m1",
      "gen_ai.request.max_tokens": 100,
      "gen_ai.request.temperature": 0.5,
      "gen_ai.response.model": answer.body.model,
      "gen_ai.usage.input_tokens": 10,
      "gen_ai.usage.output_tokens": 100,
      "gen_ai.usage.cache_read.input_tokens": 4,
      "http.response.status_code": 200,
      "server.address": "127.0.0.1",
      "server.port": Number(new URL(rig.provider.url).port),
      "regogate.attempt": 1,
      "regogate.model": "m1",
      "regogate.model_id": answer.headers["x-litellm-model-id"],
    });
    expect(settlement).to.include({ "regogate.settlement": "success", "regogate.cost": 0.01 });
    const times = [sent, server.start, ...steps.flatMap(({ start, end }) => [start, end]), server.end];
    expect(times).to.deep.equal(times.toSorted((a, b) => Number(a - b)));
    const line = rig.gateway.logs().find((one) => one.msg === "Request" && one.request_id === request_id);
    expect(line.trace_id).to.equal(server.traceId);
  });

  it("joins the caller's, obeys its sampling flag, and is passed to no provider", async () => {
    const unsampled = callerSpan("00");
    const quiet = await rig.master.post(CHAT, chat(), unsampled.headers);
    const broken = await rig.master.post(CHAT, chat(), { traceparent: `00-${"0".repeat(32)}-${PARENT}-01` });
    const { server, steps } = await traced((headers) => rig.master.post(CHAT, chat(), headers));
    expect(server.parentSpanId).to.equal(PARENT);
    expect(steps.map(({ traceId }) => traceId)).to.deep.equal(Array(4).fill(server.traceId));
    expect((await traceOf(broken)).server.parentSpanId).to.equal(undefined);
    expect(collector.spans.map(({ traceId }) => traceId)).not.to.include(unsampled.traceId);
    const line = rig.gateway.logs().find(({ request_id }) => request_id === quiet.headers["x-request-id"]);
    expect(line).to.include({ status: 200 }).and.not.have.property("trace_id");
    expect(rig.provider.requests.map(({ headers }) => headers.traceparent)).to.deep.equal(Array(3).fill(undefined));
  });

  it("has each retry and fallback, with the cause of its failure", async () => {
    rig.provider.next({ status: 500 }, { status: 429, body: "Slow down" });
    const { server, steps } = await traceOf(await rig.master.post(CHAT, chat("flaky")));
    const shown = ["regogate.attempt", "regogate.model", "http.response.status_code", "error.type"];
    const attempts = steps.filter(({ kind }) => kind === "client");
    expect(attempts.map(({ attributes, failed }) => [...shown.map((name) => attributes[name]), failed])).to.deep.equal([
      [1, "flaky", 500, "provider_says_no", true],
      [2, "flaky", 429, "provider_error", true],
      [3, "down", undefined, "provider_unreachable", true],
      [4, "m2", 200, undefined, false],
    ]);
    expect(server.failed).to.equal(false);
    expect(server.attributes).to.include({ "regogate.model": "flaky", "regogate.decisions": 3, "regogate.cost": 0.01 });
  });

  it("is an error when the provider fails, also in the middle of a stream, but not for a 4xx", async () => {
    rig.provider.next({ status: 400 }, { cut: 2 });
    const endings = [];
    for (const body of [chat("down"), chat(), chat("m1", { stream: true })]) {
      const { server } = await traceOf(await rig.master.post(CHAT, body));
      endings.push([server.attributes["http.response.status_code"], server.failed, server.attributes["error.type"]]);
    }
    expect(endings).to.deep.equal([
      [502, true, "provider_unreachable"],
      [400, false, undefined],
      [200, true, "provider_answer_broken"],
    ]);
  });

  it("waits for the settlement of a call whose client has left", async () => {
    const [span, leaving] = [callerSpan(), new AbortController()];
    rig.provider.next({ hold: 2 });
    const options = { headers: span.headers, signal: leaving.signal };
    await reading(await rig.open(MASTER_KEY, CHAT, chat("m1", { stream: true }), options))(2);
    leaving.abort();
    const { server, steps, names } = await traceOf(span);
    const [{ spend }] = await rig.rows({ request_id: server.attributes["regogate.request_id"] });
    expect(names.slice(-2)).to.deep.equal(["chat upstream-m1", "settlement"]);
    expect(server.failed).to.equal(false);
    expect(server.attributes).to.include({ "regogate.cut": true, "regogate.estimated": true, "regogate.cost": spend });
    expect(steps.at(-2).attributes).to.include({ "error.type": "cancelled", "gen_ai.request.stream": true });
    expect(steps.at(-2).attributes["gen_ai.response.time_to_first_chunk"]).to.be.above(0);
  });

  it("tells why a call was refused, with just the decisions that the decision log has", async () => {
    const refusedAfter = async (path, change) => {
      const key = await rig.newKey();
      await key.post(CHAT, chat());
      await rig.admin(path, { key: key.key, ...change });
      return traced((headers) => key.post(CHAT, chat(), headers));
    };
    const blocked = await refusedAfter("/key/block");
    const narrowed = await refusedAfter("/key/update", { models: ["m2"] });
    const spent = await refusedAfter("/key/update", { max_budget: 0.01 });
    const unknown = await traced((headers) => rig.gateway.as(`sk-${SECRET}`).post(CHAT, chat(), headers));
    const traces = [blocked, narrowed, spent, unknown];

    const outcomes = traces.map(({ server }) => server.attributes["regogate.outcome"]);
    expect(outcomes).to.deep.equal(["key_blocked", "model_not_allowed", "budget_exceeded", "unknown_principal"]);
    expect(traces.some(({ server }) => server.failed)).to.equal(false);
    expect(narrowed.steps.at(-1).attributes).to.include({ "regogate.allow": false, "regogate.reason": outcomes[1] });
    expect(spent.steps.at(-1).attributes).to.include({
      "regogate.admission": "refused",
      "regogate.limit": "budget",
      "regogate.level": "key",
    });
    const logged = ({ server }) =>
      (readFileSync(join(rig.gateway.cwd, "decisions.jsonl"), "utf8").match(/.*\n/g) ?? [])
        .map((line) => JSON.parse(line))
        .filter(({ request_id }) => request_id === server.attributes["regogate.request_id"])
        .map(({ decision_id }) => decision_id);
    await until(() => logged(spent).length > 0, "the decision log");
    const decisions = traces.map(({ steps }) =>
      steps.flatMap(({ attributes }) => attributes["regogate.decision_id"] ?? []),
    );
    expect(decisions).to.deep.equal(traces.map(logged));
    expect(decisions.map(({ length }) => length)).to.deep.equal([0, 1, 1, 0]);
  });

  it("covers admin requests, with a bounded number of spans for a long list", async () => {
    const { user_id } = await rig.admin("/user/new", { auto_create_key: false });
    const member = await rig.newKey({ user_id });
    const refused = await traced((headers) => member.post("/organization/new", { organization_alias: "a" }, headers));
    expect(refused.server.name).to.equal("POST /organization/new");
    expect(refused.server.attributes).to.include({ "http.response.status_code": 403, "user.id": user_id });
    expect(refused.names).to.deep.equal(["decision"]);
    expect(refused.steps[0].attributes).to.include({
      "regogate.action": "organization:create",
      "regogate.reason": refused.server.attributes["regogate.outcome"],
    });

    for (let count = 0; count < 21; count++) await rig.newKey();
    const list = await traced((headers) => rig.master.get("/key/list", { size: 100 }, headers));
    expect(list.names).to.deep.equal(Array(20).fill("decision"));
    expect(list.server.attributes["regogate.decisions"]).to.be.at.least(list.answer.body.keys.length);
  });

  it("names a wildcard's model as the price list does, or else by the pattern", async () => {
    const nameFor = async (model) => (await traceOf(await rig.master.post(CHAT, chat(model)))).names[2];
    expect(await nameFor("any/gpt-4o-mini")).to.equal("chat gpt-4o-mini");
    expect(await nameFor(`any/${SECRET}`)).to.equal("chat any/*");
  });

  it("holds no prompt, answer, key, path, header or other text of a caller's or a provider's", async () => {
    const key = await rig.newKey({ key_alias: SECRET, metadata: { tags: [SECRET] } });
    const typed = { tracestate: `a=${SECRET}`, baggage: `a=${SECRET}`, "user-agent": SECRET, host: SECRET };
    const messages = [{ role: "user", content: SECRET }];
    const quoting = { status: 400, body: { error: { message: `${SECRET} ${PROVIDER_KEY}`, type: `no ${SECRET}` } } };
    const requests = [
      (headers) => key.post(`${CHAT}?key=${SECRET}`, chat("m1", { messages, user: SECRET, stop: [SECRET] }), headers),
      (headers) => key.post(CHAT, chat("m1", { temperature: SECRET, stream: true }), headers),
      (headers) => key.post(CHAT, chat(SECRET), headers),
      (headers) => key.post(CHAT, chat("m1", { fallbacks: [SECRET] }), headers),
      (headers) => key.post(CHAT, chat(`any/gpt-4o-${SECRET}`), headers),
      (headers) => (rig.provider.next(quoting), key.post(CHAT, chat("keyed"), headers)),
      (headers) => key.get(`/v1/models/${SECRET}`, undefined, headers),
      (headers) => key.get(`/${SECRET}`, undefined, headers),
      (headers) => rig.master.get("/key/info", { key: key.key }, headers),
      (headers) => rig.master.post(`/key/${key.key}/regenerate`, {}, headers),
      (headers) => rig.master.get("/team/info", { team_id: SECRET }, headers),
    ];
    for (const send of requests) await traced((headers) => send({ ...headers, ...typed }));
    const exported = Buffer.concat(collector.requests.map(({ bytes }) => bytes)).toString("latin1");
    expect(exported).to.include("upstream-keyed").and.include("/v1/models/{");
    for (const secret of [SECRET, key.key, MASTER_KEY, PROVIDER_KEY, TEXT]) expect(exported).not.to.include(secret);
  });
});
