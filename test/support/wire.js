// Sends bytes as they are, for what no HTTP client would send.
//
//   const text = await exchange(gateway.url, "GET / HTTP/1.0\r\n\r\n");  // all that came until the connection closed
//
// With `{ end: true }` the sending side is closed after the bytes.
import { connect } from "node:net";

export function exchange(url, bytes, { end = false, timeout = 45_000 } = {}) {
  return new Promise((resolve, reject) => {
    const socket = connect(Number(new URL(url).port), "127.0.0.1").setEncoding("latin1");
    let text = "";
    socket.setTimeout(timeout, () => {
      reject(new Error(`The connection was silent for ${timeout / 1000} s.`));
      socket.destroy();
    });
    socket.on("data", (chunk) => (text += chunk)).on("close", () => resolve(text));
    socket.on("error", (error) => error.code === "ECONNREFUSED" && reject(error));
    socket[end ? "end" : "write"](bytes);
  });
}
