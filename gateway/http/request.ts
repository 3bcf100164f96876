import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Request } from "express";

const ids = new WeakMap<IncomingMessage, string>();

/** Always our own, never a header's: the ledger relies on it being unique. */
export function requestId(request: IncomingMessage): string {
  let id = ids.get(request);
  if (id === undefined) ids.set(request, (id = randomUUID()));
  return id;
}

/** The peer's address, or what a trusted proxy says of its client. IPv4 is given in its plain form. */
export function callerAddress(request: Request): string | undefined {
  const address = request.ip?.replace(/^::ffff:(?=\d+\.)/, "");
  return address !== undefined && /^[0-9a-fA-F:.]{2,45}$/.test(address) ? address : undefined;
}
