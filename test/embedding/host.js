// A program that embeds a gateway until its input ends. It must then end by itself, which it can't while a thread or a
// connection is open. A timer may be hidden from that by `unref`, so the timers are counted.
import { createHook } from "node:async_hooks";
import { once } from "node:events";
import { createServer } from "node:http";
import { openGateway } from "regogate/gateway";

const timers = new Set();
createHook({
  init: (id, type) => void (type === "Timeout" && timers.add(id)),
  destroy: (id) => void timers.delete(id),
}).enable();

const gateway = await openGateway({ configFile: process.argv[2], environment: process.env });
const server = createServer(gateway.handler);
await once(server.listen(0, "127.0.0.1"), "listening");
console.log(`http://127.0.0.1:${server.address().port}`);

await once(process.stdin.resume(), "end");
await gateway.close();
server.close().closeAllConnections();
// Node keeps the text of the Date header for up to a second, on a timer of its own.
process.once("beforeExit", () => setTimeout(() => setImmediate(() => setImmediate(report)), 1000));

function report() {
  console.log(`Timers left: ${timers.size}`);
}
