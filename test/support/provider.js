// A mock LLM provider on a free loopback port, speaking OpenAI's and Anthropic's protocols.
//
//   const provider = await startProvider();
//   const gateway = await startGateway({ config: provider.config });   // m1, m2 and free, with no retries
//   await gateway.as(key).post("/v1/chat/completions", chat("m1"));     // exactly $0.01; chat("m1", { stream: true })
//   provider.requests;   // [{ method, path, headers, bytes, text, body, open }], oldest first
//   await provider.close();
//
// `provider.model(name, params, info)` makes one more `model_list` entry, priced like m1 unless `info` is given. One
// with `{ api_base: provider.refusingUrl }` finds its connections refused.
//
// `provider.next(plan, …)` shapes the next answers, one plan each, and `provider.always(plan)` all that follow.
// `provider.reset()` releases what is held and forgets plans and requests. A plan has any of:
//   status    answer with this status and an error, or with `body`
//   headers   more headers
//   hold      wait for `provider.release()`: 0 before the headers, or after that many events of a stream
//   cut       drop the connection: 0 before the headers, or after that many events of a stream (half a plain answer)
//   stop      end a stream cleanly after that many events
//   usage     report this object, or nothing if null. Default: 10 tokens in, and 100 out or the request's cap if lower
//   text      the answer's text; a stream has one event for each word. Default: TEXT
//   tool      { name, input }: call this tool
//   handle    (request, response, seen) => …: answer by hand
import { once } from "node:events";
import { createServer } from "node:http";
import { connect, createServer as createTcpServer } from "node:net";
import { answerTo } from "./provider-answers.js";

export { TEXT } from "./provider-answers.js";
export const PROVIDER_KEY = "sk-provider-secret-marker";

const ONE_CENT_A_CHAT = { input_cost_per_token: 0, output_cost_per_token: 0.0001 };

export function chat(model = "m1", more = {}) {
  return { model, max_tokens: 100, messages: [{ role: "user", content: "Hello" }], ...more };
}

export async function startProvider() {
  const requests = [];
  let plans = [];
  let standing = {};
  let held = [];
  const released = () => new Promise((resolve) => held.push(resolve));

  const server = createServer({ keepAliveTimeout: 120_000 }, async (request, response) => {
    const bytes = await request.toArray().then(Buffer.concat, () => undefined);
    if (bytes === undefined) return;
    const text = bytes.toString();
    const { method, url: path, headers } = request;
    const body = headers["content-type"]?.includes("json") ? JSON.parse(text) : undefined;
    const seen = { method, path, headers, bytes, text, body, open: !response.destroyed };
    response.on("close", () => (seen.open = false));
    requests.push(seen);
    const plan = plans.shift() ?? standing;
    await (plan.handle ? plan.handle(request, response, seen) : respond(response, seen, plan, released));
  });
  await once(server.listen({ port: 0, host: "127.0.0.1", backlog: 4096 }), "listening");
  const url = `http://127.0.0.1:${server.address().port}`;
  const refusing = await refusingPort();

  const model = (name, params = {}, info = ONE_CENT_A_CHAT) => ({
    model_name: name,
    litellm_params: { model: `openai/upstream-${name}`, api_base: `${url}/v1`, api_key: PROVIDER_KEY, ...params },
    model_info: { ...info },
  });
  const release = () => {
    for (const resolve of held) resolve();
    held = [];
  };
  return {
    url,
    refusingUrl: `http://127.0.0.1:${refusing.port}/v1`,
    requests,
    model,
    config: {
      model_list: [model("m1"), model("m2"), model("free", {}, { input_cost_per_token: 0, output_cost_per_token: 0 })],
      router_settings: { num_retries: 0 },
    },
    next: (...more) => void plans.push(...more),
    always: (plan) => void (standing = plan),
    /** How many answers wait for `release`. */
    holding: () => held.length,
    release,
    reset() {
      release();
      plans = [];
      standing = {};
      requests.length = 0;
    },
    async close() {
      refusing.close();
      server.close().closeAllConnections();
      await once(server, "close");
    },
  };
}

async function respond(response, seen, plan, released) {
  if (plan.hold === 0) await released();
  if (plan.cut === 0) return response.destroy();
  const error = { error: { message: `The provider answers ${plan.status}.`, type: "provider_says_no" } };
  const answer = plan.status || plan.body ? { body: plan.body ?? error } : await answerTo(seen, plan);
  const type = answer.type ?? (answer.events ? "text/event-stream" : "application/json");
  response.writeHead(plan.status ?? answer.status ?? 200, { "content-type": type, ...plan.headers });
  if (!answer.events) {
    const whole =
      typeof answer.body === "string" || Buffer.isBuffer(answer.body) ? answer.body : JSON.stringify(answer.body);
    if (plan.cut === undefined) return response.end(whole);
    return response.write(whole.slice(0, whole.length / 2), () => response.destroy());
  }
  for (const [index, event] of answer.events.entries()) {
    const sent = index + 1;
    if (sent === plan.cut) return response.write(event, () => response.destroy());
    response.write(event);
    if (sent === plan.stop) break;
    if (sent === plan.hold) await released();
  }
  return response.end();
}

/** The near end of a connection of our own: nobody listens on that port, and nobody else can take it. */
async function refusingPort() {
  const server = createTcpServer((socket) => socket.on("error", () => {}).resume());
  await once(server.listen(0, "127.0.0.1"), "listening");
  const socket = connect({ port: server.address().port, host: "127.0.0.1", localAddress: "127.0.0.1" });
  await once(socket, "connect");
  return {
    port: socket.localPort,
    close() {
      socket.destroy();
      server.close();
    },
  };
}
