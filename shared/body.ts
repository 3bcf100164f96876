import type { Readable, Transform } from "node:stream";
import { createBrotliDecompress, createGunzip, createInflate, createUnzip } from "node:zlib";
import { BoundedQueue } from "./capacity.js";
import { clientClosed } from "./client.js";
import { badRequest, RegogateError, withReason } from "./errors.js";
import { shareOf, type RequestShare } from "./request-share.js";
import { Task } from "./scheduler.js";
import { paceReading } from "./turns.js";

export const COMPRESSIONS = ["gzip", "deflate", "br"];

/** The stream that undoes a Content-Encoding, if we know it. A lenient one takes gzip and deflate under either name. */
export function decompressor(encoding: string | undefined, { lenient = false } = {}): Transform | undefined {
  if (encoding === "gzip") return lenient ? createUnzip() : createGunzip();
  if (encoding === "deflate") return lenient ? createUnzip() : createInflate();
  return encoding === "br" ? createBrotliDecompress() : undefined;
}

/** This much is read, copied or written at once. */
export const PIECE_BYTES = 256 * 1024;
/** What a buffer takes beside its bytes. A client may send each byte as a chunk. */
const CHUNK_OVERHEAD = 256;
/** An upload that is never silent for its time limit still ends after this many times that. */
const MOST_TIMEOUTS = 5;

/** zlib shares Node's four worker threads with DNS, and a Brotli window takes up to 16 MB. */
const decompressing = new BoundedQueue("bodies to decompress", { running: 2, waiting: 10_000, spare: 2 });

type Upload = Readable & { complete?: boolean; headers: { "content-length"?: string; "content-encoding"?: string } };

/**
 * A request's whole body, decompressed. The limit and the request's share of memory hold before and after that. Bytes
 * count as they arrive, since a declared length would let idle connections take all the room.
 */
export async function readBody(
  request: Upload,
  maxBytes: number,
  { compressions = COMPRESSIONS, unit = "MB" } = {},
): Promise<Buffer> {
  const share = shareOf(request);
  const tooLarge = (): RegogateError =>
    new RegogateError("request_too_large", `The body is larger than ${maxBytes / 2 ** 20} ${unit}.`);
  let besides = 0;
  const assertFits: AssertFits = (size, chunks) => {
    if (size > maxBytes) throw tooLarge();
    share.holdBody(besides + size + chunks * CHUNK_OVERHEAD);
  };

  if (Number(request.headers["content-length"]) > maxBytes) throw tooLarge();
  const encoding = encodingOfBody(request);
  if (encoding !== "identity" && !compressions.includes(encoding)) {
    throw badRequest(`Content-Encoding must be ${compressions.join(", ")} or identity.`);
  }
  const body = request.complete
    ? (takeArrived(request, assertFits) ?? (await collect(request, assertFits, clientClosed)))
    : await upload(request, assertFits, share);
  if (encoding === "identity") return body;
  besides = body.length;
  async function decompress(): Promise<Buffer> {
    const plain = decompressor(encoding)?.end(body);
    const broken = (): Error => badRequest(`The body is not valid ${encoding}.`);
    return plain ? collect(plain, assertFits, broken, share).finally(() => plain.destroy()) : body;
  }
  return decompressing.run(decompress, share.party, share);
}

export function encodingOfBody({ headers }: Upload): string {
  return headers["content-encoding"]?.trim().toLowerCase() ?? "identity";
}

type AssertFits = (size: number, chunks: number) => void;

/** A short body comes with its headers, and lies whole in the stream's buffer. */
function takeArrived(request: Upload, assertFits: AssertFits): Buffer | undefined {
  // Without a size, Node 26 gives only the first chunk. Asking for more than there is also ends the stream.
  const body: unknown = request.destroyed ? undefined : request.read(request.readableLength + 1);
  if (!Buffer.isBuffer(body)) return undefined;
  assertFits(body.length, 1);
  return body;
}

/** A body that is still on its way may be shed, and has only so long. */
function upload(request: Upload, assertFits: AssertFits, share: RequestShare): Promise<Buffer> {
  const ms = share.capacity?.bodyTimeoutMs;
  if (ms === undefined) return collect(request, assertFits, clientClosed, share);
  const timer = setTimeout(() => {
    const message = `The body took too long to arrive. It may pause for ${ms / 1000} s (regogate.body_timeout_seconds), and take ${MOST_TIMEOUTS} times that in all.`;
    share.interrupt(withReason("request_timeout", "body_timeout", message, { headers: { connection: "close" } }));
  }, ms);
  const lastRefresh = performance.now() + (MOST_TIMEOUTS - 1) * ms;
  const onChunk: AssertFits = (size, chunks) => {
    if (performance.now() < lastRefresh) timer.refresh();
    assertFits(size, chunks);
  };
  return collect(request, onChunk, clientClosed, share).finally(() => clearTimeout(timer));
}

/** Reads and drops what is left of a body, so that a client that is still sending gets its answer and not a reset. */
export function discardBody(request: Upload): void {
  if (!request.complete && request.listenerCount("data") === 0)
    request.on("data", (chunk: Buffer) => pace(request, chunk));
}

function pace(source: Readable, chunk: Buffer): void {
  const turn = paceReading(chunk.length);
  if (!turn) return;
  source.pause();
  void turn.then(() => source.resume());
}

/** The whole body of another server's answer. One that is too large is cut off. */
export function readResponseBody(body: Readable, maxBytes: number): Promise<Buffer> {
  function assertFits(size: number): void {
    if (size <= maxBytes) return;
    body.destroy();
    throw new Error(`the answer is larger than ${maxBytes} bytes`);
  }
  return collect(body, assertFits, (cause) => cause ?? new Error("aborted"));
}

/** Libraries that collect a stream pause or destroy it at their limit, and can't ask for memory as the bytes arrive. */
function collect(
  source: Readable,
  assertFits: AssertFits,
  whenBroken: (cause?: Error) => Error,
  interruptible?: RequestShare,
): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    let chunks: Buffer[] | undefined = [];
    let size = 0;
    const end = (error?: unknown): void => {
      if (!chunks) return;
      interruptible?.whenInterrupted(undefined);
      if (error instanceof Error) reject(error);
      else resolve(size > PIECE_BYTES ? joinInSlices(takingFrom(chunks), size) : join(chunks));
      // The listeners live as long as the request, and would keep a second copy of the body.
      chunks = undefined;
    };
    const broken = (cause?: Error): void => {
      if (!source.readableEnded) end(whenBroken(cause));
    };
    interruptible?.whenInterrupted(end);
    if (source.destroyed) broken();
    source.on("data", (chunk: Buffer) => {
      size += chunk.length;
      try {
        if (chunks) assertFits(size, chunks.push(chunk));
      } catch (error) {
        end(error);
      }
      // After a refusal this goes on as `discardBody` does.
      if (size > PIECE_BYTES) pace(source, chunk);
    });
    source.on("end", end);
    source.on("error", broken).on("close", () => broken());
  });
}

function join(chunks: Buffer[]): Buffer {
  return chunks.length === 1 && chunks[0] ? chunks[0] : Buffer.concat(chunks);
}

/** Each chunk can be freed once it is copied. */
function* takingFrom(chunks: Buffer[]): Generator<Buffer> {
  chunks.reverse();
  for (let chunk; (chunk = chunks.pop());) yield chunk;
}

/** Copying 64 MB takes longer than a slice. The result has its memory to itself, and so can be given to a thread. */
export async function joinInSlices(chunks: Iterable<Uint8Array>, size: number): Promise<Buffer> {
  const whole = Buffer.allocUnsafeSlow(size);
  let at = 0;
  await new Task().forEach(inPieces(chunks), (piece) => {
    whole.set(piece, at);
    at += piece.length;
  });
  return whole;
}

/** The same bytes, in pieces that each take no time to copy or to encrypt. */
export function* inPieces(chunks: Iterable<Uint8Array>): Generator<Uint8Array> {
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += PIECE_BYTES) yield chunk.subarray(at, at + PIECE_BYTES);
  }
}

export function sizeOf(pieces: Uint8Array[]): number {
  return pieces.reduce((size, { length }) => size + length, 0);
}
