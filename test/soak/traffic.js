// Makes calls and other requests, and keeps what each client saw.
import { Agent, request as httpRequest } from "node:http";
import { MASTER_KEY } from "../support/gateway.js";
import { chat } from "../support/provider.js";
import { PROVIDER_FAULTS } from "./provider.js";

/** Beyond every wait of the gateway's own, and the longest freeze. */
const HANG_MS = 120_000;
const LAST_EVENT = /(data: \[DONE\]|"message_stop"\})\n\n$/;

/**
 * Every request has its `gateway` and `key`, whether it began `afterRevocation`, and what came of it: `status`, `id`,
 * `problem`, `hung`, `began`, `ended`. Each of `calls` also has its `number`, `model` and `fate`, and may be `whole`.
 * Each of `requests`, which are the others, has its `method` and `path`.
 */
export function createTraffic() {
  const agent = new Agent({ keepAlive: true });
  const [calls, requests] = [[], []];

  /** Resolves to the answer's text, however the request ends. */
  function send(seen, { method, path, headers, body, abortMs }, onText) {
    Object.assign(seen, { afterRevocation: seen.key.revocation?.status === 200, began: performance.now() });
    return new Promise((resolve) => {
      let text = "";
      // The noisy tenant's hundreds of idle connections would pass for a leak.
      const options = {
        method,
        agent: seen.key.noisy ? false : agent,
        headers: { "content-type": "application/json", ...headers },
      };
      const request = httpRequest(seen.gateway.url + path, options, (response) => {
        Object.assign(seen, { status: response.statusCode, id: response.headers["x-request-id"] });
        response.setEncoding("utf8").on("data", (chunk) => {
          text += chunk;
          onText?.(text, false);
        });
        response.on("end", () => onText?.(text, true)).on("error", () => undefined);
      });
      const timer = setTimeout(() => {
        seen[abortMs === undefined ? "hung" : "aborted"] = true;
        request.destroy();
      }, abortMs ?? HANG_MS);
      request
        .on("error", (error) => (text = error.message))
        .on("close", () => {
          clearTimeout(timer);
          seen.ended = performance.now();
          if (seen.status !== 200 && seen.status !== 401) seen.problem = text.slice(0, 300);
          resolve(text);
        });
      request.end(JSON.stringify(body));
    });
  }

  /** A call with a `plan` is what that says, and meets no fault by chance. Its promise has its `seen` at once. */
  function call(gateway, key, random, plan) {
    const { model, stream, fate, abortMs, words, tagged } = plan ? { ...PLAIN_CALL, ...plan } : anyCall(random);
    const seen = { number: calls.length, gateway, key, model, stream, fate, words, whole: false };
    calls.push(seen);
    const messages = [{ role: "user", content: `${seen.number} ${fate} ${"word ".repeat(words)}` }];
    // The customer's name finds the row of a call whose client never got an id.
    const body = chat(model, { stream, messages, ...(tagged && { user: String(seen.number) }) });
    const [path, headers] =
      model === "claude" ? ["/v1/messages", { "x-api-key": key.secret }] : ["/v1/chat/completions", bearer(key.secret)];
    const sent = send(seen, { method: "POST", path, headers, body, abortMs }, (text, isEnd) => {
      // A client takes the last event for the end, whatever then becomes of the connection.
      seen.whole ||= seen.status === 200 && (stream ? LAST_EVENT.test(text) : isEnd);
    });
    return Object.assign(
      sent.then(() => seen),
      { seen },
    );
  }

  /** `key` is the one that the request is about. */
  async function ask(gateway, key, method, path, body, secret) {
    const seen = { gateway, key, method, path };
    requests.push(seen);
    const text = await send(seen, { method, path, headers: bearer(secret), body }, (_, isEnd) => (seen.whole = isEnd));
    return { seen, body: seen.whole ? JSON.parse(text) : undefined };
  }

  return {
    calls,
    requests,
    call,
    write: (gateway, key, path, body, secret = MASTER_KEY) => ask(gateway, key, "POST", path, body, secret),
    /** With the key itself, and without the ledger, which would notice by itself that the key has changed. */
    listModels: (gateway, key) => ask(gateway, key, "GET", "/v1/models", undefined, key.secret),
    close: () => agent.destroy(),
  };
}

const PLAIN_CALL = { model: "m1", stream: false, fate: "answer", words: 20 };
const bearer = (secret) => ({ authorization: `Bearer ${secret}` });

function anyCall(random) {
  const stream = random.chance(0.4);
  return {
    model: random.chance(0.25) ? "claude" : "m1",
    stream,
    fate: random.chance(0.01) ? random.pick(PROVIDER_FAULTS) : "answer",
    abortMs: random.chance(0.01) ? random.int(0, stream ? 80 : 20) : undefined,
    words: random.chance(0.02) ? 20_000 : 20,
  };
}
