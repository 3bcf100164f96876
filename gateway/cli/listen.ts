import { lookup } from "node:dns/promises";
import { once } from "node:events";
import { createServer, type RequestListener, type Server, type ServerResponse } from "node:http";
import { BlockList, isIPv6, type AddressInfo } from "node:net";
import type { Duplex } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { Task } from "../../shared/scheduler.js";
import { MESSAGE_CLASSES } from "../http/messages.js";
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
  /**
   * Stops accepting, and lets open requests finish until `cutOff` resolves. Then `interrupt` may end them in good order,
   * before their connections are cut. Resolves to the number that had not finished.
   */
  close(cutOff: Promise<unknown>, interrupt?: () => Promise<void>): Promise<number>;
}

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet("127.0.0.0", 8);
LOOPBACK.addAddress("::1", "ipv6");

/** How long the last words of interrupted answers may take to leave. */
const FLUSH_MS = 500;
/** A finished answer stays in memory until its client has read it, so one that reads nothing for this long is cut. */
const STALL_MS = 60_000;

const OPTIONS = {
  ...MESSAGE_CLASSES,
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
  /** Each connection, with its open answers: more than one only if its client pipelines. */
  const sockets = new Map<Duplex, Set<ServerResponse>>();
  const early: Parameters<RequestListener>[] = [];
  let handle: RequestListener = (...request) => void early.push(request);
  let closing = false;

  const answersOn = (socket: Duplex): ServerResponse[] => [...(sockets.get(socket) ?? [])];
  const openAnswers = (): ServerResponse[] => [...sockets.keys()].flatMap(answersOn);

  const server = createServer(OPTIONS, (request, response) => {
    const answers = sockets.get(request.socket)?.add(response);
    response.once("close", () => {
      answers?.delete(response);
      if (closing && answersOn(request.socket).length === 0) request.socket.destroySoon();
    });
    if (closing) response.shouldKeepAlive = false;
    handle(request, response);
  });
  server.on("connection", (socket) => {
    sockets.set(socket, new Set());
    socket.once("close", () => {
      // Node tells only the first of pipelined answers that their connection has closed. The rest would stay open.
      for (const response of answersOn(socket)) if (!response.socket) response.destroy().emit("close");
      sockets.delete(socket);
    });
  });
  const watch = setInterval(() => {
    for (const { writableEnded, socket } of openAnswers()) {
      if (writableEnded && socket?.timeout !== STALL_MS) socket?.setTimeout(STALL_MS);
    }
  }, STALL_MS / 4).unref();
  server.on("clientError", (error, socket) => {
    socket.pause();
    // A client can break off a thousand requests at once.
    void new Task().yield().then(() => {
      if (!socket.writable || answersOn(socket).some(({ headersSent }) => headersSent)) socket.destroy();
      else answerClientError(error, socket);
    });
  });

  return {
    url: await bind(server, ip, port),
    serve(app) {
      handle = app;
      for (const request of early.splice(0)) app(...request);
    },
    async close(cutOff, interrupt) {
      clearInterval(watch);
      closing = true;
      const closed = once(server.close(), "close");
      // Node counts a connection as idle only once it has had a request, and would wait for the others.
      for (const [socket, answers] of sockets) if (answers.size === 0) socket.destroy();
      for (const response of openAnswers()) response.shouldKeepAlive = false;
      await Promise.race([closed, cutOff]);

      const cut = openAnswers().length;
      if (cut > 0 && interrupt) await interrupt().then(() => Promise.race([closed, sleep(FLUSH_MS)]));
      // Each answer hears of its end before we return, so that its call is settled before the ledger closes.
      const ends = [...sockets.keys()].map((socket) => new Promise((done) => socket.once("close", done).destroy()));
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
