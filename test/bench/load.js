// The load generator. Each connection sends its next request when the last is answered, and no request is abandoned,
// so the number of answers is exactly the number of calls that the ledger must hold. Any status but the expected one is a failure.
import { connect } from "node:net";

const PATIENCE_MS = 60_000;

/** Runs for `seconds`, or until `calls` are answered if that comes first. Latencies are in milliseconds. */
export async function load(port, requests, { connections, seconds, calls = Infinity, status }) {
  const latencies = [];
  const start = performance.now();
  let sent = 0;
  async function work() {
    const connection = openConnection(port, status);
    try {
      while (sent < calls && performance.now() - start < seconds * 1000) {
        const began = performance.now();
        await connection.send(requests[sent++ % requests.length]);
        latencies.push(performance.now() - began);
      }
    } finally {
      connection.close();
    }
  }
  await Promise.all(Array.from({ length: connections }, work));
  return { calls: sent, rate: (1000 * sent) / (performance.now() - start), latency: median(latencies) };
}

/** `send` resolves when the answer is whole, and calls `onHead` when it has begun. */
export function openConnection(port, status = 200) {
  const socket = connect({ host: "127.0.0.1", port, noDelay: true, timeout: PATIENCE_MS });
  let exchange;
  socket.on("timeout", () => socket.destroy(new Error(`Port ${port} was silent for ${PATIENCE_MS / 1000} s.`)));
  socket.on("error", (error) => exchange?.reject(error));
  socket.on("close", () => exchange?.reject(new Error(`Port ${port} closed a connection in the middle of a call.`)));
  socket.on("data", (bytes) => {
    if (exchange.missing === undefined && !readHead(exchange, bytes)) return;
    exchange.missing -= bytes.length;
    if (exchange.missing === Infinity) {
      exchange.tail = (exchange.tail + bytes.toString("latin1", Math.max(0, bytes.length - 7))).slice(-7);
    }
    if (exchange.missing <= 0 || exchange.tail === "\r\n0\r\n\r\n") exchange.resolve();
  });
  return {
    send: ([head, body], onHead) =>
      new Promise((resolve, reject) => {
        exchange = { resolve, reject, onHead, status, head: "", tail: "", missing: undefined };
        socket.cork();
        socket.write(head);
        socket.write(body);
        socket.uncork();
      }),
    close: () => socket.destroy(),
  };
}

/** Tells whether the head is complete. Then `missing` counts from the start of these bytes. */
function readHead(exchange, bytes) {
  const earlier = exchange.head.length;
  const text = (exchange.head += bytes.toString("latin1"));
  const end = text.indexOf("\r\n\r\n");
  if (end < 0) return false;
  if (!text.startsWith(`HTTP/1.1 ${exchange.status}`)) {
    exchange.reject(new Error(`A call failed: ${text.split("\r", 1)} ${text.slice(end + 4, end + 400)}`));
  }
  exchange.missing = end + 4 - earlier + Number(/\ncontent-length: *(\d+)/i.exec(text.slice(0, end))?.[1] ?? Infinity);
  exchange.onHead?.();
  return true;
}

export function median(values) {
  const sorted = Float64Array.from(values).sort();
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}
