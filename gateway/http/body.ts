import type { IncomingMessage } from "node:http";
import type { Readable, Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate } from "node:zlib";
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
  const body = await collect(request, maxBytes, "The request ended before its body was complete.");
  if (!decoder) return body;
  const decoding = decoder().end(body);
  return collect(decoding, maxBytes, `The body is not valid ${encoding}.`).finally(() => decoding.destroy());
}

function collect(source: Readable, maxBytes: number, whenBroken: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] = [];
    let size = 0;
    const broken = (): void => {
      if (!source.readableEnded) reject(new RegogateError("invalid_request_error", whenBroken));
    };
    if (source.destroyed) broken();
    source.on("data", (chunk: Buffer) => {
      size += chunk.length;
      if (size <= maxBytes) chunks.push(chunk);
      else if (size - chunk.length <= maxBytes) {
        // The rest is read and dropped, so that a client that is still sending gets the answer and not a reset.
        chunks = [];
        reject(tooLarge(maxBytes));
      }
    });
    source.on("end", () => {
      resolve(chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks));
    });
    source.on("error", broken).on("close", broken);
  });
}

function tooLarge(maxBytes: number): RegogateError {
  return new RegogateError("request_too_large", `The body is larger than ${maxBytes / 2 ** 20} MB.`);
}
