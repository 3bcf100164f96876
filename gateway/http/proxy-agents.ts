/** The only user of the proxy agents. */
import type { Agent, ClientRequest } from "node:http";
import type { Socket } from "node:net";
import { HttpProxyAgent } from "http-proxy-agent";
import { HttpsProxyAgent } from "https-proxy-agent";
import { KEEP_ALIVE } from "./keep-alive.js";

const CONNECT_TIMEOUT_MS = 10_000;

export function proxyAgents(url: string): { plain: Agent; tls: Agent } {
  return { plain: new ForwardAgent(url, KEEP_ALIVE), tls: new TunnelAgent(url, KEEP_ALIVE) };
}

/** The library parses the host, and so refuses a container's name that ends in a number. */
class ForwardAgent extends HttpProxyAgent<string> {
  override setRequestProps(...[request, options]: Parameters<HttpProxyAgent<string>["setRequestProps"]>): void {
    const [host, { path }] = [String(request.getHeader("host")), request];
    request.setHeader("host", "localhost");
    super.setRequestProps(request, options);
    request.setHeader("host", host).path = `http://${host}${path}`;
  }
}

/** The library waits for a tunnel for ever, and passes the proxy's refusal off as the answer of the host behind it. */
class TunnelAgent extends HttpsProxyAgent<string> {
  override async connect(
    request: ClientRequest,
    options: Parameters<HttpsProxyAgent<string>["connect"]>[1],
  ): Promise<Socket> {
    const late = new AbortController();
    const timer = setTimeout(() => late.abort(), CONNECT_TIMEOUT_MS);
    let status = 200;
    request.once("proxyConnect", ({ statusCode }: { statusCode: number }) => (status = statusCode));
    // These are read before `connect` first waits.
    Object.assign(this.connectOpts, { signal: late.signal });
    const socket = await super.connect(request, options).finally(() => clearTimeout(timer));
    if (status === 200) return socket;
    socket.destroy();
    throw Object.assign(new Error(`The proxy answered ${status}.`), { code: `PROXY_${status}` });
  }
}
