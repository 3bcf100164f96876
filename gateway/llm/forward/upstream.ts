/**
 * The only user of http-proxy-middleware. Left to its defaults it passes the caller's headers on, the caller's key
 * included, loses a body that was already read, and leaves clients hanging when a provider dies. So its core gets a
 * request of our own making and never sees the caller's, and the answer, the timers and the aborts are ours.
 */
import { Agent, IncomingMessage, type ClientRequest, type IncomingHttpHeaders, type ServerResponse } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { pipeline, type Readable } from "node:stream";
import { parse } from "node:url";
import { createProxyMiddleware, type Options, type Plugin } from "http-proxy-middleware";
import { LRUCache } from "lru-cache";
import { decompressor } from "../../../shared/body.js";

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  /** Decompressed. It closes without ending when the exchange breaks or is cut. */
  body: Readable;
}

/** One request to a provider. */
export interface Exchange {
  /** Never rejects: no answer is `undefined`. */
  answer: Promise<Answer | undefined>;
  /** The provider has the whole request, and may be working on it. */
  sent: boolean;
  /** The system's code for what broke the exchange. */
  fault: string | undefined;
  cut(): void;
}

export interface Dispatch {
  url: string;
  headers: Record<string, string>;
  body: Buffer;
}

export interface Upstream {
  send(dispatch: Dispatch, response: ServerResponse): Exchange;
  close(): void;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** `timeout` ends idle sockets only. Without it, Node ignores a server's hint about how long it keeps them. */
const KEEP_ALIVE = { keepAlive: true, maxFreeSockets: 1024, timeout: 30_000 };

/** `toProxy` only spares the core parsing a path that it then ignores. */
const PROXYING = { ignorePath: true, toProxy: true, changeOrigin: true, selfHandleResponse: true };

class Outbound extends IncomingMessage implements Exchange {
  sent = false;
  fault: string | undefined;
  readonly #body: Buffer;
  #request: ClientRequest | undefined;
  #isCut = false;
  #resolve: (answer: Answer | undefined) => void = () => undefined;
  answer = new Promise<Answer | undefined>((resolve) => (this.#resolve = resolve));

  constructor({ headers, body }: Dispatch, response: ServerResponse) {
    super(response.req.socket);
    this.method = "POST";
    this.headers = Object.assign(headers, { "content-length": String(body.length), "accept-encoding": "identity" });
    this.#body = body;
  }

  /** The body is at hand, and needs none of a stream's machinery. */
  override pipe<Request extends NodeJS.WritableStream>(request: Request): Request {
    return request.end(this.#body);
  }

  // The caller's socket is only there to be looked at: it must be neither read nor closed from here.
  override _read(): void {}
  override _destroy(_error: Error | null, done: () => void): void {
    done();
  }

  begin(request: ClientRequest): void {
    this.#request = request;
    // The core's own error callback is skipped when the caller has gone.
    request.on("error", (error) => this.fail(error)).once("finish", () => (this.sent = true));
    if (this.#isCut) request.destroy();
    else if (request.socket?.connecting) {
      const late = Object.assign(new Error("The connection took too long."), { code: "ETIMEDOUT" });
      const timer = setTimeout(() => request.destroy(late), CONNECT_TIMEOUT_MS);
      request.socket.once("connect", () => clearTimeout(timer)).once("close", () => clearTimeout(timer));
    }
  }

  receive(message: IncomingMessage): void {
    const decoder = decompressor(message.headers["content-encoding"], { lenient: true });
    const body = decoder ? pipeline(message, decoder, () => undefined) : message;
    body.on("error", (error) => this.fail(error));
    this.#resolve({ status: message.statusCode ?? 502, headers: message.headers, body });
  }

  fail(error: unknown): void {
    this.fault ??= error instanceof Error && "code" in error ? String(error.code) : "EPROTO";
    this.#resolve(undefined);
  }

  cut(): void {
    this.#isCut = true;
    this.#request?.destroy();
    this.#resolve(undefined);
  }
}

export function createUpstream(): Upstream {
  const [plain, tls] = [new Agent(KEEP_ALIVE), new TlsAgent(KEEP_ALIVE)];
  let core: Parameters<Plugin>[0] | undefined;
  const plugin: Plugin = (server) => {
    core = server;
    server.on("proxyReq", (request, outbound) => outbound instanceof Outbound && outbound.begin(request));
    server.on("proxyRes", (message, outbound) => outbound instanceof Outbound && outbound.receive(message));
  };
  // Every exchange names its own target, so the router, which the constructor demands, is never asked.
  createProxyMiddleware({ router: {}, ejectPlugins: true, plugins: [plugin] });

  const settings = new LRUCache<string, Options>({
    max: 1000,
    memoMethod: (url) => ({ ...PROXYING, target: parse(url), agent: /^https:/i.test(url) ? tls : plain }),
  });

  return {
    send(dispatch, response) {
      const outbound = new Outbound(dispatch, response);
      try {
        core?.web(outbound, response, settings.memo(dispatch.url), (error) => outbound.fail(error));
      } catch (error) {
        outbound.fail(error);
      }
      return outbound;
    },
    close() {
      plain.destroy();
      tls.destroy();
    },
  };
}
