import { once } from "node:events";
import { createServer } from "node:http";

/** Serves a request listener, or an Express app, on a free port of the loopback address. */
export async function serve(listener) {
  const server = createServer(listener).listen(0, "127.0.0.1");
  await once(server, "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    async close() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
}

/** A log that keeps its records. */
export function memoryLog() {
  const records = [];
  const write = (level) => (fields, msg) => records.push({ level, msg, ...fields });
  return { records, debug: write("debug"), info: write("info"), warn: write("warn"), error: write("error") };
}

/** What a promise is rejected with. */
export function rejection(promise) {
  return promise.then(
    (value) => Promise.reject(new Error(`Expected a rejection, and got ${JSON.stringify(value)}.`)),
    (error) => error,
  );
}
