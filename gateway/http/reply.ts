import type { OutgoingHttpHeaders, ServerResponse } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { isShortJson, jsonParts } from "../../shared/json-parts.js";
import { Task } from "../../shared/scheduler.js";
import { requestId } from "./request.js";

/** A client that has stopped reading would otherwise keep its place for ever. */
const STALL_MS = 120_000;

const NO_CONTENT = 204;

type ReplyContent = string | Buffer | AsyncIterable<string>;

/** An answer with headers, a status or a media type of its own. */
export class Reply<Body extends ReplyContent = ReplyContent> {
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

/** A long one is sent as its text is made, which ends when its client goes. */
export function jsonReply(body: unknown, status?: number, headers?: OutgoingHttpHeaders): Reply {
  const content = isShortJson(body) ? JSON.stringify(body) : jsonParts(body, new Task());
  return new Reply({ "content-type": "application/json", ...headers }, content, status);
}

export function send(response: ServerResponse, reply: Reply, usualStatus = 200): void {
  // The response hears of that only later, and would be logged as if its client had got this status.
  if (response.req.socket.destroyed) return;
  const { headers, content, status = usualStatus } = reply;
  const isWhole = typeof content === "string" || Buffer.isBuffer(content);
  response.writeHead(status, {
    ...(isWhole && status !== NO_CONTENT && { "content-length": Buffer.byteLength(content) }),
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
