// A loopback relay in front of a test's PostgreSQL, which can lose what crosses it.
//
//   const relay = await startRelay(url);       // connect to relay.url
//   await relay.loseAnswerTo("marker");        // the statement that holds the marker runs, and its client is cut off
//   const send = await relay.delay("marker");  // its client is cut off first; `await send()` lets the statement run
//   await relay.swallow("marker");             // its connection stays open, and never answers again
//   relay.refuses = true;                      // new connections are dropped
import { once } from "node:events";
import { connect, createServer } from "node:net";

export async function startRelay(databaseUrl) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const sockets = new Set();
  let trap;

  const server = createServer((client) => {
    if (relay.refuses) return client.destroy();
    const database = connect(port, "127.0.0.1");
    let cut = false;
    for (const socket of [client, database]) sockets.add(socket.on("error", () => undefined));
    database.on("data", (bytes) => cut || client.write(bytes)).on("close", () => client.destroy());
    client.on("close", () => cut || database.destroy());
    client.on("data", (bytes) => {
      if (!trap || !bytes.includes(trap.marker)) return database.write(bytes);
      const { sprung } = trap;
      [cut, trap] = [true, undefined];
      const send = async () => {
        database.end(bytes);
        await once(database, "close");
      };
      client.pause();
      sprung({ send, drop: () => client.destroy() });
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = server.address().port;

  const catchStatement = (marker) => new Promise((sprung) => (trap = { marker, sprung }));
  const relay = {
    url: url.href,
    refuses: false,
    async loseAnswerTo(marker) {
      const { send, drop } = await catchStatement(marker);
      await send();
      drop();
    },
    swallow: catchStatement,
    async delay(marker) {
      const { send, drop } = await catchStatement(marker);
      drop();
      return send;
    },
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
  return relay;
}
