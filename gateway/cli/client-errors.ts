import { randomUUID } from "node:crypto";
import { STATUS_CODES } from "node:http";
import type { Duplex } from "node:stream";
import type { ErrorType } from "../../shared/errors.js";

type ParserRefusal = [status: number, type: ErrorType, message: string];

const MALFORMED: ParserRefusal = [400, "invalid_request_error", "The request is not valid HTTP."];

const ANSWERS: Record<string, ParserRefusal> = {
  ERR_HTTP_REQUEST_TIMEOUT: [408, "invalid_request_error", "The request took too long to arrive."],
  HPE_CHUNK_EXTENSIONS_OVERFLOW: [413, "request_too_large", "A chunk's extensions are too large."],
  HPE_HEADER_OVERFLOW: [413, "request_too_large", "The path and headers are larger than 32 kB."],
};

/** Answers, in the usual envelope, a request that Node's parser refused. No response object exists for one. */
export function answerClientError(error: NodeJS.ErrnoException, socket: Duplex): void {
  const [status, type, message] = ANSWERS[error.code ?? ""] ?? MALFORMED;
  const request_id = randomUUID();
  const body = JSON.stringify({ error: { message, type, param: null, code: String(status), reasons: [], request_id } });
  const head = [
    `HTTP/1.1 ${status} ${STATUS_CODES[status]}`,
    "connection: close",
    "content-type: application/json",
    `content-length: ${Buffer.byteLength(body)}`,
    `x-request-id: ${request_id}`,
  ];
  socket.end(`${head.join("\r\n")}\r\n\r\n${body}`, () => socket.destroy());
}
