/**
 * Node's agent copies all of a request's options, and joins many of them into the name of a pool, several times for each
 * request. One that serves a single origin needs neither. The pool itself is still Node's.
 */
import { Agent, type ClientRequest } from "node:http";
import { Agent as TlsAgent } from "node:https";
import { isIP } from "node:net";
import type { Url } from "node:url";
import { KEEP_ALIVE } from "../../http/keep-alive.js";

type AddRequest = (this: Agent, request: ClientRequest, options: object) => void;

export function originAgent(url: Url): Agent {
  const isTls = url.protocol === "https:";
  const host = url.hostname ?? "";
  const where = { host, port: Number(url.port) || (isTls ? 443 : 80), servername: isIP(host) ? "" : host };
  const agent = isTls ? new TlsAgent({ ...KEEP_ALIVE, rejectUnauthorized: true }) : new Agent(KEEP_ALIVE);
  // Every agent has this method, though Node's types leave it out.
  const { addRequest } = agent as Agent & { addRequest: AddRequest };
  return Object.assign(agent, {
    getName: () => "origin",
    addRequest: (request: ClientRequest) => addRequest.call(agent, request, where),
  });
}
