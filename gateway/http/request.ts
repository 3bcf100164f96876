import { randomUUID } from "node:crypto";
import type { IncomingMessage } from "node:http";
import type { Request } from "express";

const ID = Symbol("request id");

/** Always our own, never a header's: the ledger relies on it being unique. */
export function requestId(request: IncomingMessage & { [ID]?: string }): string {
  return (request[ID] ??= timeOrderedUuid());
}

/** Version 7. Random ids would make each call write to another page of the ledger's largest index. */
function timeOrderedUuid(): string {
  const time = Date.now().toString(16).padStart(12, "0");
  return `${time.slice(0, 8)}-${time.slice(8)}-7${randomUUID().slice(15)}`;
}

/** The peer's address, or what a trusted proxy says of its client. IPv4 is given in its plain form. */
export function callerAddress(request: Request): string | undefined {
  const address = request.ip?.replace(/^::ffff:(?=\d+\.)/, "");
  return address !== undefined && /^[0-9a-fA-F:.]{2,45}$/.test(address) ? address : undefined;
}
