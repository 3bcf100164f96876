import type { Readable, Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate, createUnzip } from "node:zlib";
import { holdBody } from "./capacity.js";
import { badRequest, RegogateError, withReason } from "./errors.js";

const COMPRESSIONS = ["gzip", "deflate", "br"];

/** The stream that undoes a Content-Encoding, if we know it. A lenient one takes gzip and deflate under either name. */
export function decompressor(encoding: string | undefined, { lenient = false } = {}): Transform | undefined {
  if (encoding === "gzip") return lenient ? createUnzip() : createGunzip();
  if (encoding === "deflate") return lenient ? createUnzip() : createInflate();
  return encoding === "br" ? createBrotliDecompress() : undefined;
}

/** A request's whole body, decompressed. The limit and the request's share of memory hold before and after that. */
export async function readBody(
  request: Readable & { headers: { "content-length"?: string; "content-encoding"?: string } },
  maxBytes: number,
  { compressions = COMPRESSIONS, unit = "MB" } = {},
): Promise<Buffer> {
  const tooLarge = (): RegogateError =>
    new RegogateError("request_too_large", `The body is larger than ${maxBytes / 2 ** 20} ${unit}.`);
  const refusal = (size: number): Error | undefined => (size > maxBytes ? tooLarge() : holdBody(request, size));

  if (Number(request.headers["content-length"]) > maxBytes) throw tooLarge();
  const encoding = request.headers["content-encoding"]?.trim().toLowerCase() ?? "identity";
  if (encoding !== "identity" && !compressions.includes(encoding)) {
    throw badRequest(`Content-Encoding must be ${compressions.join(", ")} or identity.`);
  }
  const body = await collect(request, refusal, clientClosed);
  const plain = decompressor(encoding)?.end(body);
  if (!plain) return body;
  return collect(plain, refusal, () => badRequest(`The body is not valid ${encoding}.`)).finally(() => plain.destroy());
}

export function clientClosed(): RegogateError {
  return withReason("invalid_request_error", "client_closed", "The request ended before its body was read.");
}

/** The whole body of another server's answer. One that is too large is cut off. */
export function readResponseBody(body: Readable, maxBytes: number): Promise<Buffer> {
  function refusal(size: number): Error | undefined {
    if (size <= maxBytes) return undefined;
    body.destroy();
    return new Error(`the answer is larger than ${maxBytes} bytes`);
  }
  return collect(body, refusal, (cause) => cause ?? new Error("aborted"));
}

/** Libraries that collect a stream pause or destroy it at their limit, and can't ask for memory as the bytes arrive. */
function collect(
  source: Readable,
  refusal: (size: number) => Error | undefined,
  whenBroken: (cause?: Error) => Error,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const broken = (cause?: Error): void => {
      if (!source.readableEnded) reject(whenBroken(cause));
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
    source.on("error", broken).on("close", () => broken());
  });
}
