// How the abuser sends.
import { once } from "node:events";
import { Agent, request } from "node:http";

export const CHAT = "/v1/chat/completions";
export const SHED = 503;

/** An idle connection is closed before the server would do so. */
const agent = new Agent({ keepAlive: true, maxFreeSockets: Infinity, timeout: 4000 });

export const range = (length, make) => Array.from({ length }, (_, index) => make(index));

/** Resolves once the answer has begun. A body that is not bytes is sent as JSON. */
export async function open(
  url,
  key,
  { body, method = body ? "POST" : "GET", headers, statuses = [200], ...more } = {},
) {
  const all = {
    authorization: `Bearer ${key}`,
    "content-type": "application/json",
    connection: "keep-alive",
    ...headers,
  };
  const sent = request(url, { method, agent, headers: all, ...more });
  const [response] = await once(sent.end(body && !Buffer.isBuffer(body) ? JSON.stringify(body) : body), "response");
  // A gateway that has refused a body may close the connection before all of it is sent.
  sent.on("error", () => undefined);
  if (statuses.includes(response.statusCode)) return response;
  throw new Error(`${url}: ${response.statusCode} ${await response.toArray()}`);
}

/** Reads a whole answer without keeping it. */
export async function send(...args) {
  const response = await open(...args);
  await once(response.resume(), "end");
  if (!response.req.writableFinished) response.req.destroy();
}

/** Rejects only when all have ended, so that nothing runs on into the next row. */
export async function atOnce(count, work) {
  const failed = (await Promise.allSettled(range(count, work))).find(({ status }) => status === "rejected");
  if (failed) throw failed.reason;
}

export function together(times, abuse) {
  return {
    ...abuse,
    name: `${abuse.name}, ${times} at once`,
    run: (...args) => atOnce(times, () => abuse.run(...args)),
  };
}
