import type { IncomingMessage } from "node:http";
import { gunzipSync } from "node:zlib";
import { holdBody } from "../../shared/capacity.js";
import { RegogateError } from "../../shared/errors.js";
import { jsonFault } from "../engine/json.js";

const MIB = 1024 * 1024;
const UTF8 = new TextDecoder("utf-8", { fatal: true });

export interface Call {
  request: IncomingMessage;
  /** As sent, without the query. */
  path: string;
  query: string;
  /** The caller's `X-Request-ID`, if it is fit for a log. */
  requestId: string | undefined;
}

export interface Reply {
  status: number;
  body: unknown;
}

export interface Route {
  methods: string[];
  /** Answered without the token. */
  open?: boolean;
  answer(call: Call): Promise<Reply>;
}

export function ok(body: unknown): Reply {
  return { status: 200, body };
}

export function badRequest(message: string): RegogateError {
  return new RegogateError("invalid_request_error", message);
}

/** `undefined` for an empty body. */
export async function readJson(request: IncomingMessage, maxMebibytes: number): Promise<unknown> {
  const body = inflate(await collect(request, maxMebibytes), request.headers["content-encoding"], maxMebibytes);
  const refusal = holdBody(request, body.length);
  if (refusal) throw refusal;
  let text: string;
  try {
    text = UTF8.decode(body);
  } catch {
    throw badRequest("The body is not UTF-8.");
  }
  return text.trim() === "" ? undefined : parseJson(text, "The body");
}

/** The parser's own message is not passed on, because it quotes the text. */
export function parseJson(text: string, name: string): unknown {
  let value: unknown;
  try {
    value = JSON.parse(text);
  } catch {
    throw badRequest(`${name} is not valid JSON.`);
  }
  const fault = jsonFault(value);
  if (fault) throw badRequest(`${name} ${fault}.`);
  return value;
}

function collect(request: IncomingMessage, maxMebibytes: number): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    request.on("data", (chunk: Buffer) => {
      // What follows the limit is read and dropped, so that a client that is still sending gets the answer.
      if (!chunks) return;
      size += chunk.length;
      const refusal = size > maxMebibytes * MIB ? tooLarge(maxMebibytes) : holdBody(request, size);
      if (!refusal) return void chunks.push(chunk);
      chunks = undefined;
      reject(refusal);
    });
    request.on("end", () => {
      if (chunks) resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
    request.on("error", () => {
      reject(badRequest("The request ended before its body was complete."));
    });
  });
}

function inflate(body: Buffer, encoding: string | undefined, maxMebibytes: number): Buffer {
  if (encoding === undefined || encoding === "identity") return body;
  if (encoding !== "gzip") throw badRequest("Content-Encoding must be gzip or identity.");
  try {
    return gunzipSync(body, { maxOutputLength: maxMebibytes * MIB });
  } catch (error) {
    throw error instanceof RangeError ? tooLarge(maxMebibytes) : badRequest("The body is not valid gzip.");
  }
}

function tooLarge(maxMebibytes: number): RegogateError {
  return new RegogateError("request_too_large", `The body is larger than ${maxMebibytes} MiB.`);
}
