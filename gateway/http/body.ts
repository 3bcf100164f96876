import type { IncomingMessage } from "node:http";
import type { Readable, Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";
import { holdBody } from "../../shared/capacity.js";
import { RegogateError } from "../../shared/errors.js";

const DECODERS = new Map<string, () => Transform>([
  ["gzip", createGunzip],
  ["deflate", createInflate],
  ["br", createBrotliDecompress],
]);

/** The whole body, decompressed. The limit holds before and after decompression. */
export async function readBody(request: IncomingMessage, maxBytes: number): Promise<Buffer> {
  if (Number(request.headers["content-length"]) > maxBytes) throw tooLarge(maxBytes);
  const encoding = request.headers["content-encoding"]?.trim().toLowerCase() ?? "identity";
  const decoder = DECODERS.get(encoding);
  if (!decoder && encoding !== "identity") {
    throw new RegogateError("invalid_request_error", "Content-Encoding must be gzip, deflate, br or identity.");
  }
  const refusal = (size: number): RegogateError | undefined =>
    size > maxBytes ? tooLarge(maxBytes) : holdBody(request, size);
  const body = await collect(request, refusal, "The request ended before its body was complete.");
  if (!decoder) return body;
  const decoding = decoder().end(body);
  return collect(decoding, refusal, `The body is not valid ${encoding}.`).finally(() => decoding.destroy());
}

function collect(source: Readable, refusal: (size: number) => Error | undefined, whenBroken: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const broken = (): void => {
      if (!source.readableEnded) reject(new RegogateError("invalid_request_error", whenBroken));
    };
    if (source.destroyed) broken();
    source.on("data", (chunk: Buffer) => {
      // The rest is read and dropped, so that a client that is still sending gets the answer and not a reset.
      if (!chunks) return;
      const error = refusal((size += chunk.length));
      if (!error) return void chunks.push(chunk);
      chunks = undefined;
      reject(error);
    });
    source.on("end", () => {
      if (chunks) resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
      // The listeners live as long as the request, and would keep a second copy of the body.
      chunks = undefined;
    });
    source.on("error", broken).on("close", broken);
  });
}

function tooLarge(maxBytes: number): RegogateError {
  return new RegogateError("request_too_large", `The body is larger than ${maxBytes / 2 ** 20} MB.`);
}
