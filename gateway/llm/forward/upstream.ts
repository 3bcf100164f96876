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
import type { Deployment } from "../../models/deployment.js";
import type { ProviderRequest } from "../../models/providers/provider.js";

export interface ProviderResponse {
  status: number;
  headers: IncomingHttpHeaders;
  /** Decompressed. It closes without ending when the request breaks or is cut. */
  body: Readable;
}

/** One request to a provider. */
export interface UpstreamRequest {
  /** Never rejects: no answer is `undefined`. */
  response: Promise<ProviderResponse | undefined>;
  /** The headers that authenticate the request, once it is signed. */
  signature: Record<string, string> | undefined;
  /** The provider has the whole request, and may be working on it. */
  sent: boolean;
  /** The system's code for what broke the request. */
  fault: string | undefined;
  cut(): void;
}

export interface Upstream {
  /** Returns before the request is signed, so that a signer which hangs is cut like a provider that does. */
  send(request: ProviderRequest, deployment: Deployment, response: ServerResponse): UpstreamRequest;
  close(): void;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** `timeout` ends idle sockets only. Without it, Node ignores a server's hint about how long it keeps them. */
const KEEP_ALIVE = { keepAlive: true, maxFreeSockets: 1024, timeout: 30_000 };

/** `toProxy` only spares the core parsing a path that it then ignores. */
const PROXYING = { ignorePath: true, toProxy: true, changeOrigin: true, selfHandleResponse: true };

class Outbound extends IncomingMessage implements UpstreamRequest {
  signature: Record<string, string> | undefined;
  sent = false;
  fault: string | undefined;
  readonly #body: Buffer;
  #request: ClientRequest | undefined;
  isCut = false;
  #resolve: (answer: ProviderResponse | undefined) => void = () => undefined;
  response = new Promise<ProviderResponse | undefined>((resolve) => (this.#resolve = resolve));

  constructor({ method, body }: ProviderRequest, response: ServerResponse) {
    super(response.req.socket);
    this.method = method;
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
    if (this.isCut) request.destroy();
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
    this.isCut = true;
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
  // Every request names its own target, so the router, which the constructor demands, is never asked.
  createProxyMiddleware({ router: {}, ejectPlugins: true, plugins: [plugin] });

  const settings = new LRUCache<string, Options>({
    max: 1000,
    memoMethod: (url) => ({ ...PROXYING, target: parse(url), agent: /^https:/i.test(url) ? tls : plain }),
  });

  async function signAndSend(
    outbound: Outbound,
    request: ProviderRequest,
    deployment: Deployment,
    response: ServerResponse,
  ): Promise<void> {
    try {
      outbound.signature = await deployment.provider.sign(request, deployment);
      if (outbound.isCut) return;
      // A credential in the deployment's own headers wins over the provider's.
      outbound.headers = { ...outbound.signature, ...request.headers };
      core?.web(outbound, response, settings.memo(request.url), (error) => outbound.fail(error));
    } catch (error) {
      outbound.fail(error);
    }
  }

  return {
    send(request, deployment, response) {
      const outbound = new Outbound(request, response);
      void signAndSend(outbound, request, deployment, response);
      return outbound;
    },
    close() {
      plain.destroy();
      tls.destroy();
    },
  };
}
