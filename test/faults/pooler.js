// What stands in front of a hosted PostgreSQL, on loopback.
//
//   const pooler = await startPooler(url, { refuses: ["options"], drops: ["lock_timeout"], tls: { cert, key } });
//
// It `refuses` or `drops` start-up parameters as PgBouncer does. With `tls`, it takes no connection without TLS.
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { TLSSocket } from "node:tls";

const SSL_REQUEST = 80877103;

export async function startPooler(databaseUrl, { refuses = [], drops = [], tls } = {}) {
  const url = new URL(databaseUrl);
  const port = Number(url.port);
  const sockets = new Set();
  const keep = (socket) => (sockets.add(socket.on("error", () => undefined)), socket);

  function greet(client, packet) {
    if (packet.readInt32BE(4) === SSL_REQUEST) {
      client.write(tls ? "S" : "N");
      const next = tls ? keep(new TLSSocket(client, { isServer: true, ...tls })) : client;
      return next.once("data", (startup) => greet(next, startup));
    }
    if (tls && !client.encrypted) return client.end(errorMessage("08P01", "SSL required"));
    const parameters = [...packet.toString("utf8", 8).matchAll(/([^\0]+)\0([^\0]*)\0/g)];
    const refused = parameters.find(([, name]) => refuses.includes(name));
    if (refused) return client.end(errorMessage("08P01", `unsupported startup parameter: ${refused[1]}`));
    const passed = parameters.filter(([, name]) => !drops.includes(name)).map(([pair]) => pair);
    const database = keep(connect(port, "127.0.0.1"));
    database.write(withLength(Buffer.concat([packet.subarray(4, 8), Buffer.from(`${passed.join("")}\0`)])));
    client.pipe(database).pipe(client);
  }

  const server = createServer({ noDelay: true }, (client) =>
    keep(client).once("data", (first) => greet(client, first)),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  url.port = server.address().port;
  return {
    url: url.href,
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
}

function errorMessage(code, text) {
  return Buffer.concat([Buffer.from("E"), withLength(Buffer.from(`SFATAL\0C${code}\0M${text}\0\0`))]);
}

function withLength(body) {
  const length = Buffer.alloc(4);
  length.writeInt32BE(body.length + 4);
  return Buffer.concat([length, body]);
}
