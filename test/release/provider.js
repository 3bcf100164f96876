// The mock provider, at the one address that every fixture names. A stored secret is sealed to its model's address, so
// that can't be changed afterwards. The port lies below those that the system and the test databases take.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { startProvider } from "../support/provider.js";
import { until } from "../support/until.js";

const PORT = 14_517;

export const API_BASE = `http://127.0.0.1:${PORT}/v1`;

/** Waits while another test run has the port. */
export async function startFixedProvider() {
  const provider = await startProvider();
  const relay = createServer((socket) => {
    pipeline(socket, connect(new URL(provider.url).port, "127.0.0.1"), socket, () => undefined);
  });
  const listen = () =>
    once(relay.listen(PORT, "127.0.0.1"), "listening").catch((error) => {
      if (error.code !== "EADDRINUSE") throw error;
    });
  await until(listen, `port ${PORT} to be free`);
  return {
    ...provider,
    async close() {
      relay.close();
      await provider.close();
    },
  };
}
