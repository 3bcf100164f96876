import { setTimeout as sleep } from "node:timers/promises";
import type { Readable } from "node:stream";
import { RegogateError } from "../../../shared/errors.js";
import { shareOf, UNCOUNTED_BYTES, type RequestShare } from "../../../shared/request-share.js";
import { paceReading } from "../../../shared/turns.js";
import type { Downstream } from "./downstream.js";

const MB = 2 ** 20;
/** Of a whole answer, or of one event. Between these two, it is all the memory for bodies. */
const MAX_BYTES = { least: 64 * MB, most: 256 * MB };
const RETRY_MS = 50;
/** A byte of an answer is scanned, and so costs about this many times one of an upload. */
const READING_COST = 4;

/**
 * Counts what is held of one answer. An answer is paid for, so where memory is short it is not cut: its provider is left
 * unread until there is room.
 */
export class AnswerMemory {
  readonly #share: RequestShare;

  constructor(
    private readonly downstream: Downstream,
    private readonly body: Readable,
  ) {
    this.#share = shareOf(downstream.response.req);
  }

  /** To be called after each chunk, with all that is now held. The next chunk must wait for the result. */
  hold(bytes: number, chunk = 0): Promise<void> | undefined {
    if (bytes > MAX_BYTES.least) this.#cutIfTooLarge(bytes);
    if (!this.#share.holdAnswer(bytes)) return this.#untilRoom(bytes);
    return bytes > UNCOUNTED_BYTES && chunk > 0 ? paceReading(chunk * READING_COST) : undefined;
  }

  async #untilRoom(bytes: number): Promise<void> {
    const { body } = this;
    do await sleep(RETRY_MS);
    while (!body.destroyed && !this.#share.holdAnswer(bytes));
  }

  #cutIfTooLarge(bytes: number): void {
    const { least, most } = MAX_BYTES;
    const max = Math.max(least, Math.min(most, this.#share.capacity?.memory.most ?? most));
    if (bytes <= max) return;
    const setting = max < most ? " (regogate.max_body_memory_mb)" : "";
    const message = `The provider of ${this.downstream.model} sent an answer or an event of more than ${max / MB} MB${setting}.`;
    this.downstream.cutOff = new RegogateError("provider_error", message, { headers: { "x-should-retry": "false" } });
    this.body.destroy();
  }
}
