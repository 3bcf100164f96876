import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { requestId } from "./request.js";

/** A client that has stopped reading would otherwise keep its place for ever. */
const STALL_MS = 120_000;

type Content = string | Buffer | AsyncIterable<string>;

/** An answer with headers, a status or a media type of its own. */
export class Reply<Body extends Content = Content> {
  constructor(
    readonly headers: OutgoingHttpHeaders,
    readonly content: Body,
    /** The default is the route's. */
    readonly status?: number,
  ) {}
}

/** A file, which is sent as it is made. */
export class Download extends Reply<AsyncIterable<string>> {
  constructor(type: string, filename: string, content: AsyncIterable<string>) {
    const disposition = `attachment; filename="${filename.replace(/[^\w.-]/g, "_")}"`;
    super({ "content-type": type, "content-disposition": disposition }, content);
  }
}

export function jsonReply(body: unknown, status?: number, headers?: OutgoingHttpHeaders): Reply<string> {
  return new Reply({ "content-type": "application/json", ...headers }, JSON.stringify(body), status);
}

export function send(response: ServerResponse, { headers, content, status }: Reply, usualStatus = 200): void {
  const isWhole = typeof content === "string" || Buffer.isBuffer(content);
  response.writeHead(status ?? usualStatus, {
    ...(isWhole && { "content-length": Buffer.byteLength(content) }),
    "cache-control": "no-store",
    "x-content-type-options": "nosniff",
    "x-request-id": requestId(response.req),
    ...headers,
  });
  if (isWhole) return void response.end(content);
  response.setTimeout(STALL_MS);
  // A failure cuts the connection, so that a part of a file is never taken for the whole.
  pipeline(Readable.from(content), response).catch(() => response.destroy());
}
