import { PIECE_BYTES } from "../../../shared/body.js";
import { Task } from "../../../shared/scheduler.js";
import { BYTES_PER_TOKEN } from "../protocols/estimate.js";
import { Abridger } from "./abridge.js";

/** An answer or an event up to this size is parsed whole. */
export const LARGE_BYTES = 128 * 1024;
/** Smaller chunks are joined, since each buffer has a cost of its own. */
const LEAST_PIECE = PIECE_BYTES / 8;
/** Longer than any secret, in any of its spellings. */
const LONGEST_SECRET = 64 * 1024;

/** A large answer or event. Its bytes are kept once, as they came, and only an abridged copy is parsed. */
export class LargeAnswer {
  size = 0;
  readonly #abridger = new Abridger();
  readonly #pieces: Buffer[] = [];
  #small: Buffer[] = [];
  #smallSize = 0;

  constructor(chunks: Buffer[]) {
    for (const chunk of chunks) this.push(chunk);
  }

  push(chunk: Buffer): void {
    this.size += chunk.length;
    this.#abridger.push(chunk);
    this.#small.push(chunk);
    if ((this.#smallSize += chunk.length) >= LEAST_PIECE) this.#join();
  }

  get pieces(): Buffer[] {
    this.#join();
    return this.#pieces;
  }

  abridged(encoding: BufferEncoding): string {
    return this.#abridger.bytes?.toString(encoding) ?? "";
  }

  /** What `textTokens` misses in the abridged copy. */
  cutTokens(opening: RegExp): number {
    const texts = [...this.#abridger.cut].filter(([name]) => `"${name}":"`.search(opening) >= 0);
    return texts.reduce((tokens, [, bytes]) => tokens + bytes / BYTES_PER_TOKEN, 0);
  }

  #join(): void {
    const [first, second] = this.#small;
    if (first) this.#pieces.push(second ? Buffer.concat(this.#small) : first);
    [this.#small, this.#smallSize] = [[], 0];
  }
}

/** An error may quote a whole prompt. The end of each piece is cleared again with the next, as a secret may span both. */
export async function redactInSlices(pieces: Buffer[], redact: (text: string) => string): Promise<void> {
  let rest = "";
  await new Task().forEach(pieces, (piece, index) => {
    const text = redact(rest + piece.toString("latin1"));
    const end = index === pieces.length - 1 ? text.length : Math.max(0, text.length - LONGEST_SECRET);
    pieces[index] = Buffer.from(text.slice(0, end), "latin1");
    rest = text.slice(end);
  });
}
