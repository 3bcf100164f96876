import { randomInt } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Request } from "express";
import ipaddr from "ipaddr.js";
import { V7Generator } from "uuidv7";
import { listedHeaders } from "../../shared/headers.js";
import { anonymousParty, type Party } from "../../shared/party.js";
import { withoutIPv4Prefix } from "../../shared/url.js";

const ID = Symbol("request id");
/** Node buffers the randomness of `randomInt`, while the default source asks the system for every few ids. */
const ids = new V7Generator({ nextUint32: () => randomInt(2 ** 32) });

/**
 * Always our own, never a header's: the ledger relies on it being unique. It is ordered by time, because random ids
 * would make each call write to another page of the ledger's largest index.
 */
export function requestId(request: IncomingMessage & { [ID]?: string }): string {
  return (request[ID] ??= ids.generate().toString());
}

/** What the rules may see of where a request comes from. */
export interface RequestSource {
  request_id: string;
  address?: string | undefined;
  headers?: Record<string, string> | undefined;
}

/** `policyHeaders` are the names in `regogate.policy.headers`. */
export function sourceOf(request: Request, { policyHeaders }: { policyHeaders: string[] }): RequestSource {
  const headers = listedHeaders(request.headers, policyHeaders);
  return { request_id: requestId(request), address: callerAddress(request), headers };
}

/** The peer's address, or what a trusted proxy says of its client. IPv4 is given in its plain form. */
export function callerAddress(request: Request): string | undefined {
  const address = withoutIPv4Prefix(request.ip ?? "");
  return /^[0-9a-fA-F:.]{2,45}$/.test(address) ? address : undefined;
}

/** One IPv6 machine may use any address of its /64. */
export function networkOf(address: string | undefined): string | undefined {
  if (!address?.includes(":") || !ipaddr.IPv6.isValid(address)) return address;
  return ipaddr.IPv6.parse(address).parts.slice(0, 4).join(":");
}

/** Whose share a request counts against until its caller is known. `claim` is whom it says it is from. */
export function unknownParty(request: Request, claim?: string): Party {
  return anonymousParty(networkOf(callerAddress(request)), claim);
}
