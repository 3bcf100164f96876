/**
 * LLM calls use http-proxy-middleware only here. Left to its defaults it passes the caller's headers on, the caller's key
 * included, loses a body that was already read, and leaves clients hanging when a provider dies. Its options are also
 * fixed for all requests. So each attempt goes to its proxy server with options of its own, and the answer, the timers
 * and the aborts are ours.
 */
import type { Agent, ClientRequest, IncomingHttpHeaders, IncomingMessage, ServerResponse } from "node:http";
import { pipeline, Readable, Stream } from "node:stream";
import { parse, type Url } from "node:url";
import { createProxyMiddleware, type Options, type Plugin } from "http-proxy-middleware";
import { LRUCache } from "lru-cache";
import { decompressor, inPieces, PIECE_BYTES, sizeOf } from "../../../shared/body.js";
import { paced } from "../../../shared/scheduler.js";
import type { OutboundProxy } from "../../http/outbound-proxy.js";
import { CloudSigners } from "../../models/clouds/signers.js";
import type { Deployment } from "../../models/deployment.js";
import type { ProviderRequest } from "../../models/providers/provider.js";
import { originAgent } from "./origin-agent.js";

export interface ProviderResponse {
  status: number;
  headers: IncomingHttpHeaders;
  /** Decompressed. It closes without ending when the request breaks or is cut. */
  body: Readable;
}

const CONNECT_TIMEOUT_MS = 10_000;

/** One request to a provider. As a stream it is the request's body, which the proxy server takes as its `buffer`. */
export class UpstreamRequest extends Stream {
  /** The headers that authenticate the request, once it is signed. */
  signature: Record<string, string> | undefined;
  /** The provider has the whole request, and may be working on it. */
  sent = false;
  /** The system's code for what broke the request. */
  fault: string | undefined;
  isCut = false;
  body: Uint8Array[] = [];
  #request: ClientRequest | undefined;
  #resolve: (answer: ProviderResponse | undefined) => void = () => undefined;
  /** Never rejects: no answer is `undefined`. */
  response = new Promise<ProviderResponse | undefined>((resolve) => (this.#resolve = resolve));

  /** A request that goes nowhere, as the gateway has the answer itself. */
  static answeredWith(answer: ProviderResponse): UpstreamRequest {
    return Object.assign(new UpstreamRequest(), { signature: {}, response: Promise.resolve(answer) });
  }

  /** The body is at hand, and a readable stream's machinery would add about 3% to a call. TLS encrypts all that it is given at once. */
  override pipe<Destination extends NodeJS.WritableStream>(destination: Destination): Destination {
    if (sizeOf(this.body) <= PIECE_BYTES) return destination.end(Buffer.concat(this.body));
    return Readable.from(paced(inPieces(this.body)), { highWaterMark: 1 }).pipe(destination);
  }

  begin(request: ClientRequest): void {
    this.#request = request;
    request.on("response", (message) => this.#receive(message));
    // The proxy server's own error callback is skipped when the caller has gone.
    request.on("error", (error) => this.fail(error)).on("finish", () => (this.sent = true));
    if (this.isCut) request.destroy();
    else if (request.socket?.connecting) {
      const late = Object.assign(new Error("The connection took too long."), { code: "ETIMEDOUT" });
      const timer = setTimeout(() => request.destroy(late), CONNECT_TIMEOUT_MS);
      request.socket.once("connect", () => clearTimeout(timer)).once("close", () => clearTimeout(timer));
    }
  }

  #receive(message: IncomingMessage): void {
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

/** What an attempt needs of the request that it has made. */
export type SentRequest = Readonly<Pick<UpstreamRequest, "response" | "signature" | "sent" | "fault" | "cut">>;

export class Upstream {
  /** By origin. Only the config and a platform admin name origins, so they are few. */
  readonly #agents = new Map<string, Agent>();
  readonly #targets = new LRUCache<string, { target: Options["target"]; agent: Agent }>({
    max: 1000,
    memoMethod: (url) => {
      const target = parse(url);
      return { target, agent: this.outbound.agentFor(url) ?? this.#agentFor(target) };
    },
  });
  readonly #signers: CloudSigners;
  #proxy: Parameters<Plugin>[0] | undefined;

  constructor(private readonly outbound: OutboundProxy) {
    this.#signers = new CloudSigners(outbound);
    const plugin: Plugin = (server) => {
      this.#proxy = server;
      server.on("proxyReq", (request, _from, _to, { buffer }) => {
        if (buffer instanceof UpstreamRequest) buffer.begin(request);
      });
    };
    // Every request names its own target, so the router, which the constructor demands, is never asked.
    createProxyMiddleware({ router: {}, ejectPlugins: true, plugins: [plugin] });
  }

  /** Returns before the request is signed, so that a signer which hangs is cut like a provider that does. */
  send(request: ProviderRequest, deployment: Deployment, response: ServerResponse): UpstreamRequest {
    const outgoing = new UpstreamRequest();
    const signAndForward = async (): Promise<void> => {
      const { credential, provider } = deployment;
      outgoing.signature = await (credential
        ? this.#signers.sign(request, credential)
        : provider.sign(request, deployment));
      if (!outgoing.isCut) this.#forward(outgoing, request, response);
    };
    signAndForward().catch((error: unknown) => outgoing.fail(error));
    return outgoing;
  }

  #forward(buffer: UpstreamRequest, { method, url, headers, body }: ProviderRequest, response: ServerResponse): void {
    buffer.body = body;
    const { target, agent } = this.#targets.memo(url);
    // `toProxy` only spares the proxy server parsing a path that it then ignores.
    const options = {
      target,
      agent,
      method,
      buffer,
      ignorePath: true,
      toProxy: true,
      changeOrigin: true,
      selfHandleResponse: true,
    };
    // Each attempt leaves listeners on the client's request.
    const client = response.req.setMaxListeners(0);
    const clientHeaders = client.headers;
    // The proxy server copies these at once. A credential in the deployment's own headers wins over the signer's.
    client.headers = Object.assign({}, buffer.signature, headers);
    try {
      this.#proxy?.web(client, response, options, (error) => buffer.fail(error));
    } finally {
      client.headers = clientHeaders;
    }
  }

  #agentFor(target: Url): Agent {
    const origin = `${target.protocol}//${target.host}`;
    const agent = this.#agents.get(origin) ?? originAgent(target);
    this.#agents.set(origin, agent);
    return agent;
  }

  close(): void {
    for (const agent of this.#agents.values()) agent.destroy();
  }
}
