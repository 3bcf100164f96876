/** Bytes pass between threads without a copy. */
import type { Transferable } from "node:worker_threads";

/** A buffer that shares its memory with others, as a small one does, is copied instead. */
export function transferable(views: Uint8Array[]): Transferable[] {
  return views.flatMap(({ buffer, length }) =>
    buffer instanceof ArrayBuffer && length > Buffer.poolSize && length > buffer.byteLength / 2 ? buffer : [],
  );
}

/** A buffer arrives on another thread as plain bytes. */
export function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}
