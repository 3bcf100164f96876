/** The connections to servers. A client's own message goes through the proxy middleware, and the gateway's go directly. */
import { Agent, request as plainRequest, type ClientRequest } from "node:http";
import { Agent as TlsAgent, request as tlsRequest } from "node:https";
import { parse } from "node:url";
import type { Request, Response } from "express";
import { createProxyMiddleware, type RequestHandler } from "http-proxy-middleware";
import { KEEP_ALIVE } from "../../http/keep-alive.js";
import type { OutboundProxy } from "../../http/outbound-proxy.js";
import type { Requester } from "../requester.js";
import { Exchange } from "./exchange.js";
import { serverFault } from "./faults.js";
import { headersFor, type Link, type Outgoing } from "./link.js";

const TARGET = Symbol("MCP server's URL");
type Relayed = Request & { [TARGET]?: string };

export class Upstream {
  readonly #plain = new Agent(KEEP_ALIVE);
  readonly #tls = new TlsAgent(KEEP_ALIVE);
  /** A middleware has one agent. */
  readonly #proxies = new Map<Agent, RequestHandler<Relayed, Response>>();

  constructor(private readonly outbound: OutboundProxy) {}

  /** Passes the client's request on, once. The answer is left to the exchange, since each message of it is examined. */
  relay(requester: Requester, link: Link, outgoing: Outgoing): Exchange {
    const { request, response } = requester;
    const exchange = new Exchange(requester, link.server, outgoing);
    const { headers, url } = request;
    // The middleware sends the request's headers, which hold the caller's key, and pipes its body, which has been read. Its
    // `proxyReq` hook can't put that right: it is skipped under `Expect`, and through a company's proxy it comes too late.
    const relayed = Object.assign(request, {
      [TARGET]: link.server.url,
      headers: headersFor(link, outgoing, headers),
      // In the target's own query, the middleware would turn each `//` into `/`.
      url: parse(link.server.url).path,
      pipe(proxied: ClientRequest): void {
        Object.assign(request, { headers, url });
        exchange.begin(proxied);
      },
    });
    void this.#proxyFor(link.server.url)(relayed, response, () => {
      Object.assign(request, { headers, url });
      exchange.cut(serverFault(link.server, "can't be sent this request"));
    });
    return exchange;
  }

  send(requester: Requester, link: Link, outgoing: Outgoing): Exchange {
    const { url } = link.server;
    const headers = headersFor(link, outgoing, requester.request.headers);
    // The newer parser refuses a container's name that ends in a number.
    const { protocol, hostname, port, path } = parse(url);
    const options = { hostname, port, path, method: outgoing.verb, headers, agent: this.#agentFor(url) };
    const request = (protocol === "https:" ? tlsRequest : plainRequest)(options);
    const exchange = new Exchange(requester, link.server, outgoing);
    exchange.begin(request);
    return exchange;
  }

  #proxyFor(url: string): RequestHandler<Relayed, Response> {
    const agent = this.#agentFor(url);
    const proxy =
      this.#proxies.get(agent) ??
      createProxyMiddleware<Relayed, Response>({
        router: (request) => request[TARGET],
        agent,
        changeOrigin: true,
        prependPath: false,
        selfHandleResponse: true,
        // The exchange hears of the error too. The default answer would name the server's address.
        on: { error: () => undefined },
      });
    this.#proxies.set(agent, proxy);
    return proxy;
  }

  #agentFor(url: string): Agent {
    return this.outbound.agentFor(url) ?? (/^https:/i.test(url) ? this.#tls : this.#plain);
  }

  close(): void {
    this.#plain.destroy();
    this.#tls.destroy();
  }
}
