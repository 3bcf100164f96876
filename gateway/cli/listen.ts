import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerResponse } from "node:http";
import { BlockList, isIPv6, type AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { answerClientError } from "./client-errors.js";

export interface Address {
  ip: string;
  /** Only this machine can connect. */
  loopback: boolean;
}

export interface Listener {
  url: string;
  /** Requests that come before this call wait for it. */
  serve(app: RequestListener): void;
  /** Stops accepting, and lets open requests finish until `cutOff` resolves. Resolves to the number that it cut. */
  close(cutOff: Promise<unknown>): Promise<number>;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

const OPTIONS = {
  // Above the usual 60 s of a load balancer, which would otherwise reuse a connection just as we close it.
  keepAliveTimeout: 75_000,
  // These two bound the arrival of a request. An answer may stream for as long as its provider's time-outs allow.
  headersTimeout: 30_000,
  requestTimeout: 300_000,
  connectionsCheckingInterval: 5_000,
  // Twice Node's default: a token that lists many groups is long.
  maxHeaderSize: 32 * 1024,
  // Nothing here reads it, and Node would answer its absence with an empty body.
  requireHostHeader: false,
};

/** The name is resolved once, so that the address which is judged is the one listened on. */
export async function resolveHost(host: string): Promise<Address> {
  const name = host.trim().replace(/^\[(.*)\]$/, "$1");
  const found = name === "" ? undefined : await lookup(name).catch(() => undefined);
  if (!found) throw new Error(`--host must be an address or a name of this machine, and "${host}" is neither.`);
  return { ip: found.address, loopback: LOOPBACK.check(found.address, found.family === 6 ? "ipv6" : "ipv4") };
}

export async function listen({ ip }: Address, port: number): Promise<Listener> {
  const sockets = new Set<Duplex>();
  const open = new Set<ServerResponse>();
  const early: Parameters<RequestListener>[] = [];
  let handle: RequestListener = (...request) => void early.push(request);
  let closing = false;

  const answersOn = (socket: Duplex): ServerResponse[] => [...open].filter(({ req }) => req.socket === socket);

  const server = createServer(OPTIONS, (request, response) => {
    open.add(response);
    response.once("close", () => {
      open.delete(response);
      if (closing && answersOn(request.socket).length === 0) request.socket.destroySoon();
    });
    if (closing) response.shouldKeepAlive = false;
    handle(request, response);
  });
  server.on("connection", (socket) => sockets.add(socket.once("close", () => sockets.delete(socket))));
  server.on("clientError", (error, socket) => {
    if (!socket.writable || answersOn(socket).some(({ headersSent }) => headersSent)) socket.destroy();
    else answerClientError(error, socket);
  });

  return {
    url: await bind(server, ip, port),
    serve(app) {
      handle = app;
      for (const request of early.splice(0)) app(...request);
    },
    async close(cutOff) {
      closing = true;
      const closed = once(server.close(), "close");
      const busy = new Set<Duplex>([...open].map(({ req }) => req.socket));
      // Node counts a connection as idle only once it has had a request, and would wait for the others.
      for (const socket of sockets) if (!busy.has(socket)) socket.destroy();
      for (const response of open) response.shouldKeepAlive = false;
      await Promise.race([closed, cutOff]);

      const cut = open.size;
      // Each answer hears of its end before we return, so that its call is settled before the ledger closes.
      const ends = [...sockets].map((socket) => new Promise((done) => socket.once("close", done).destroy()));
      await Promise.all(ends);
      return cut;
    },
  };
}

async function bind(server: Server, ip: string, port: number): Promise<string> {
  const host = isIPv6(ip) ? `[${ip}]` : ip;
  await once(server.listen({ host: ip, port, backlog: 4096 }), "listening").catch((error: NodeJS.ErrnoException) => {
    const causes: Record<string, string> = {
      EADDRINUSE: "the port is in use. Stop the other program, or choose another port with --port",
      EACCES: "this user may not use the port. Choose one above 1023 with --port",
      EADDRNOTAVAIL: "this machine has no such address. Choose another with --host",
    };
    throw new Error(`Can't listen on ${host}:${port}: ${causes[error.code ?? ""] ?? error.code}.`);
  });
  return `http://${host}:${(server.address() as AddressInfo).port}`;
}
