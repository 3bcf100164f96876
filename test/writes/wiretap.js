// A loopback relay that follows PostgreSQL's protocol on a gateway's connections for admin requests.
//
//   const tap = await startWiretap(url);       // connect to tap.url
//   tap.roundTrips                             // so far
//   tap.silenceAt(3);                          // from their third message on, nothing crosses on any connection
//   tap.silenceAt("marker");                   // or from the first message that holds this text
//   tap.isSilent(); tap.resume();
import { once } from "node:events";
import { connect, createServer } from "node:net";

const ADMIN_POOLS = /regogate (reads|searches|writes|import)\0/;
/** The client waits for an answer after a simple query or a sync, and the server for a query once it is ready. */
const [ASKING, READY] = [["Q", "S"], "Z"];
/** Like the handshake, this is part of opening a connection, and a pool has a fixed number of those. */
const OPENING = "pg_is_in_recovery";

export async function startWiretap(databaseUrl) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const sockets = new Set();
  let [trigger, held] = [Infinity];

  /** Half of the message that begins the silence still arrives. */
  function pass(message, to, counts) {
    if (held) return held.push([to, message]);
    const begins = typeof trigger === "string" ? message.includes(trigger) : counts && --trigger === 0;
    if (!begins) return to.write(message);
    to.write(message.subarray(0, message.length >> 1));
    held = [[to, message.subarray(message.length >> 1)]];
  }

  const server = createServer({ noDelay: true }, (client) => {
    const database = connect({ port, host: "127.0.0.1", noDelay: true });
    for (const socket of [client, database]) sockets.add(socket.on("error", () => undefined));
    client.on("close", () => database.destroy());
    database.on("close", () => client.destroy());
    client.once("data", (startup) => {
      const isAdmin = ADMIN_POOLS.test(startup.toString());
      pass(startup, database, false);
      onMessages(client, (type, message) => {
        if (isAdmin && ASKING.includes(type) && !message.includes(OPENING)) tap.roundTrips++;
        pass(message, database, isAdmin && ASKING.includes(type));
      });
      onMessages(database, (type, message) => pass(message, client, isAdmin && type === READY));
    });
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = server.address().port;

  const tap = {
    url: url.href,
    roundTrips: 0,
    silenceAt: (when) => (trigger = when),
    isSilent: () => held !== undefined,
    resume() {
      for (const [to, bytes] of held ?? []) to.write(bytes);
      [trigger, held] = [Infinity];
    },
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
  return tap;
}

/** A message is a letter, and a length that includes itself. */
function onMessages(socket, listener) {
  let [chunks, size, wanted] = [[], 0, 5];
  socket.on("data", (chunk) => {
    chunks.push(chunk);
    if ((size += chunk.length) < wanted) return;
    let bytes = Buffer.concat(chunks);
    while (bytes.length >= (wanted = bytes.length < 5 ? 5 : 1 + bytes.readInt32BE(1))) {
      listener(String.fromCharCode(bytes[0]), bytes.subarray(0, wanted));
      bytes = bytes.subarray(wanted);
    }
    [chunks, size] = [[bytes], bytes.length];
  });
}
