// Makes calls, and keeps what each client saw.
import { Agent, request as httpRequest } from "node:http";
import { chat } from "../support/provider.js";
import { PROVIDER_FAULTS } from "./provider.js";

/** Beyond every wait of the gateway's own. */
const HANG_MS = 60_000;
const LAST_EVENT = /(data: \[DONE\]|"message_stop"\})\n\n$/;

/**
 * A key is `{ secret, revoked }`, or `{ secret, invalid }`. Each of `calls` has its `number`, `key` and `fate`, whether
 * it began `afterRevocation`, and what came of it: `status`, `id`, `whole`, `hung`, `began`, `ended`.
 */
export function createTraffic() {
  const agent = new Agent({ keepAlive: true });
  const calls = [];

  function call(gateway, key, random) {
    const [anthropic, stream] = [random.chance(0.25), random.chance(0.4)];
    const fate = random.chance(0.01) ? random.pick(PROVIDER_FAULTS) : "answer";
    const abortMs = random.chance(0.01) ? random.int(0, stream ? 80 : 20) : undefined;
    const seen = { number: calls.length, key, fate, afterRevocation: key.revoked === true, whole: false };
    seen.began = performance.now();
    calls.push(seen);
    const content = `${seen.number} ${fate} ${"word ".repeat(random.chance(0.02) ? 20_000 : 20)}`;
    const body = chat(anthropic ? "claude" : "m1", { stream, messages: [{ role: "user", content }] });

    return new Promise((resolve) => {
      const headers = anthropic ? { "x-api-key": key.secret } : { authorization: `Bearer ${key.secret}` };
      const path = anthropic ? "/v1/messages" : "/v1/chat/completions";
      const request = httpRequest(gateway.url + path, { method: "POST", agent, headers }, (response) => {
        Object.assign(seen, { status: response.statusCode, id: response.headers["x-request-id"] });
        let text = "";
        response.setEncoding("utf8").on("data", (chunk) => {
          // A client takes the last event for the end, whatever then becomes of the connection.
          if (stream) seen.whole ||= seen.status === 200 && LAST_EVENT.test((text += chunk));
        });
        response.on("end", () => (seen.whole ||= seen.status === 200 && !stream)).on("error", () => undefined);
      });
      const timer = setTimeout(() => {
        seen[abortMs === undefined ? "hung" : "aborted"] = true;
        request.destroy();
      }, abortMs ?? HANG_MS);
      request
        .on("error", () => undefined)
        .on("close", () => {
          clearTimeout(timer);
          seen.ended = performance.now();
          resolve(seen);
        });
      request.end(JSON.stringify(body));
    });
  }

  return { call, calls, close: () => agent.destroy() };
}
