// Sends bytes as they are, for what no HTTP client would send.
//
//   const text = await exchange(gateway.url, "GET / HTTP/1.0\r\n\r\n");  // all that came until the connection closed
//
// With `endAfterMs`, the sending side is closed once an answer has begun, or after that long without one.
import { connect } from "node:net";

export function exchange(url, bytes, { endAfterMs, timeout = 45_000 } = {}) {
  return new Promise((resolve, reject) => {
    const socket = connect(Number(new URL(url).port), "127.0.0.1").setEncoding("latin1");
    let text = "";
    socket.setTimeout(timeout, () => {
      reject(new Error(`The connection was silent for ${timeout / 1000} s.`));
      socket.destroy();
    });
    socket.on("data", (chunk) => (text += chunk)).on("close", () => resolve(text));
    socket.on("error", (error) => error.code === "ECONNREFUSED" && reject(error));
    socket.write(bytes);
    if (endAfterMs === undefined) return;
    const timer = setTimeout(() => socket.end(), endAfterMs);
    socket.once("data", () => socket.end()).once("close", () => clearTimeout(timer));
  });
}
