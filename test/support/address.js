// A loopback address that can be moved from one server to another, as a host moves its name for the primary.
import { once } from "node:events";
import { connect, createServer } from "node:net";

export async function startAddress(port) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (client) => {
    if (port === undefined) return client.destroy();
    const database = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const [from, to] of [
      [client, database],
      [database, client],
    ]) {
      sockets.add(from);
      from.on("error", () => to.destroy()).on("close", () => sockets.delete(from));
      from.pipe(to);
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");

  function cut() {
    port = undefined;
    for (const socket of sockets) socket.destroy();
  }
  return {
    port: server.address().port,
    /** Open connections stay where they are. */
    moveTo: (other) => void (port = other.port),
    /** Drops every connection, and takes no new one until the next move. */
    cut,
    close() {
      cut();
      server.close();
    },
  };
}
