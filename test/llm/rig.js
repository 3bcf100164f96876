// One gateway and one mock provider for a `describe`. The provider forgets its plans and requests before each test.
import { expect } from "chai";
import { MASTER_KEY, startGateway } from "../support/gateway.js";
import { startProvider } from "../support/provider.js";
import { until } from "../support/until.js";

export const CHAT = "/v1/chat/completions";

/** `configure(provider)` gives the config, and `options` go to `launch`, which may be `spawnGateway`. */
export function useGateway(configure = (provider) => provider.config, { launch = startGateway, ...options } = {}) {
  const rig = {
    async admin(path, body) {
      const answer = await rig.master.post(path, body);
      expect(answer.status, answer.text).to.equal(200);
      return answer.body;
    },
    /** A client with a new key, which is its `key`. */
    async newKey(fields = {}) {
      const { key } = await rig.admin("/key/generate", fields);
      return { ...rig.gateway.as(key), key };
    },
    async rows(query) {
      return (await rig.master.get("/spend/logs", query)).body;
    },
    /** The ledger's row for an answer, read at once: it must be there by the time the answer is whole. */
    async row({ headers }) {
      const rows = await rig.rows({ request_id: headers["x-litellm-call-id"] });
      expect(rows).to.have.length(1);
      return rows[0];
    },
    /** The rows of a key's calls, once that many have ended. */
    settled: (key, count) =>
      until(async () => {
        const rows = await rig.rows({ api_key: key });
        return rows.filter(({ endTime }) => endTime !== null).length === count && rows;
      }, `${count} calls to be settled`),
    /** Starts the gateway, on the database of the one before if there was one. */
    async start() {
      const same = rig.gateway && { database: rig.gateway.databaseUrl };
      rig.gateway = await launch({ config: configure(rig.provider), ...options, ...same });
      rig.master = rig.gateway.as(MASTER_KEY);
    },
    /** Resolves when the headers have come. */
    open: (key, path, body, { headers, signal } = {}) =>
      fetch(rig.gateway.url + path, {
        method: "POST",
        headers: { authorization: `Bearer ${key}`, ...headers },
        body: body instanceof FormData ? body : JSON.stringify(body),
        signal,
      }),
  };
  before(async () => {
    rig.provider = await startProvider();
    await rig.start();
  });
  beforeEach(() => rig.provider.reset());
  after(async () => {
    rig.provider.reset();
    await rig.gateway?.stop();
    await rig.provider.close();
  });
  return rig;
}

export function eventsOf(text) {
  return [...text.matchAll(/^data: ?(\{.*)$/gm)].map(([, json]) => JSON.parse(json));
}

export function streamedText(text) {
  return eventsOf(text)
    .map((chunk) => chunk.choices[0]?.delta?.content ?? "")
    .join("");
}

/** `read(n)` resolves once n events have come, and `read()` at the end; both to all the text so far. */
export function reading(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  return async (events = Infinity) => {
    while (text.split("\n\n").length <= events) {
      const { done, value } = await reader.read();
      if (done) break;
      text += value;
    }
    return text;
  };
}

/** A plan that streams these pieces as they are. */
export function stream(...pieces) {
  const text = (piece) => (typeof piece === "string" ? piece : `data: ${JSON.stringify(piece)}\n\n`);
  return { body: pieces.map(text).join(""), headers: { "content-type": "text/event-stream" } };
}
