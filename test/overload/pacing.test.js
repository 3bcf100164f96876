// The gateway is in this process, so all that one step of a test sends reaches it in one turn of the event loop.
import { once } from "node:events";
import { createServer } from "node:http";
import { connect } from "node:net";
import { expect } from "chai";
import { CALL, configWith, smallTenant } from "../bench/neighbours/tenants.js";
import { startGateway } from "../support/gateway.js";
import { ok } from "../support/world.js";

const CHAT = "/v1/chat/completions";
const FLOOD = 150;
const EVENT = `data: {"choices":[{"index":0,"delta":{"content":"${"word ".repeat(200)}"}}]}\n\n`;
const STREAM = `${EVENT.repeat(2000)}data: [DONE]\n\n`;

describe("a flood beside another tenant", () => {
  let gateway, provider, loud, quiet, sockets;
  before(async () => {
    provider = createServer((_, response) =>
      response.writeHead(200, { "content-type": "text/event-stream" }).end(STREAM),
    );
    await once(provider.listen(0, "127.0.0.1"), "listening");
    const api_base = `http://127.0.0.1:${provider.address().port}`;
    const fast = { model_name: "fast", litellm_params: { model: "openai/gpt-4o-mini", api_key: "none", api_base } };
    gateway = await startGateway({ config: { model_list: [...configWith(1).model_list, fast] } });
    [loud, quiet] = [await smallTenant(gateway, "loud"), await smallTenant(gateway, "quiet")];
    for (const { key } of [loud, quiet]) await ok(gateway.as(key).post(CHAT, CALL));
    sockets = Array.from({ length: FLOOD + 1 }, () => connect(new URL(gateway.url).port, "127.0.0.1"));
    // An answer shows that the gateway has taken the connection.
    await Promise.all(sockets.map((socket) => send(socket, "none", CALL)));
  });
  after(async () => {
    for (const socket of sockets) socket.destroy();
    provider.close().closeAllConnections();
    await gateway.stop();
  });

  /** Gives the status. */
  async function send(socket, key, body) {
    const text = JSON.stringify(body);
    const headers = `host: gateway\r\nauthorization: Bearer ${key}\r\ncontent-length: ${text.length}`;
    socket.write(`POST ${CHAT} HTTP/1.1\r\n${headers}\r\n\r\n${text}`);
    return Number(String(await once(socket, "data")).split(" ")[1]);
  }

  const FLOODS = [
    ["allowed calls", () => loud.key, CALL, 200],
    ["calls of an unknown model", () => loud.key, { ...CALL, model: "unknown" }, 404],
    ["unknown keys", (index) => `sk-unknown-${index}`, CALL, 401],
  ];
  for (const [name, keyOf, body, status] of FLOODS) {
    it(`lets a call that comes last pass most of ${FLOOD} ${name}, and answers those too`, async () => {
      const statuses = [];
      const flood = sockets
        .slice(1)
        .map(async (socket, index) => statuses.push(await send(socket, keyOf(index), body)));
      expect(await send(sockets[0], quiet.key, CALL)).to.equal(200);
      expect(statuses.length).to.be.below(FLOOD * 0.75);
      await Promise.all(flood);
      expect(statuses).to.deep.equal(Array(FLOOD).fill(status));
    });
  }

  it("passes on all of a stream that comes faster than it is relayed", async () => {
    const { text } = await gateway.as(loud.key).post(CHAT, { ...CALL, model: "fast", stream: true });
    expect(text === STREAM).to.equal(true);
  });
});
