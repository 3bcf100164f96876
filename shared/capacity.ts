import pLimit, { type LimitFunction } from "p-limit";
import { RegogateError, withReason } from "./errors.js";

const OVERLOADED = "overloaded";

/** `what` completes "There are too many …". Nothing of the request was done, so it is safe to send again. */
export function overloaded(what: string): RegogateError {
  return withReason("unavailable", OVERLOADED, `There are too many ${what}. Try again shortly.`);
}

export function isOverloaded({ reasons }: RegogateError): boolean {
  return reasons[0]?.code === OVERLOADED;
}

/** Work that has waited this long is refused when its turn comes, as its client has likely given up. */
const MAX_WAIT_MS = 30_000;

/**
 * Runs so much work at once, lets so much wait in order, and refuses the rest. It counts work and not connections, so
 * a client that hangs up makes no room while its work goes on. Work must not enter the queue that it runs in.
 */
export class BoundedQueue {
  readonly #limit: LimitFunction;

  constructor(
    private readonly what: string,
    private readonly most: { running: number; waiting: number },
  ) {
    this.#limit = pLimit(most.running);
  }

  run<T>(work: () => PromiseLike<T>): Promise<T> {
    const limit = this.#limit;
    if (limit.activeCount < this.most.running) return limit(work);
    if (limit.pendingCount >= this.most.waiting) return Promise.reject(overloaded(this.what));
    const deadline = performance.now() + MAX_WAIT_MS;
    return limit(() => (performance.now() < deadline ? work() : Promise.reject(overloaded(this.what))));
  }
}

/** The number of open requests bounds these well enough, and so small ones are served however many large ones came. */
const UNCOUNTED_BYTES = 16 * 1024;

const SHARE = Symbol("body share");
type Sharer = object & { [SHARE]?: BodyShare };

/** One request's part of the memory that a server has for request bodies. */
export class BodyShare {
  #bytes = 0;
  #closed = false;

  constructor(
    request: Sharer,
    private readonly memory: { held: number; readonly most: number },
  ) {
    request[SHARE] = this;
  }

  /** Whether the request may hold `bytes` in all. One that is alone may, or it could never be served. */
  grow(bytes: number): boolean {
    if (this.#closed) return false;
    const others = this.memory.held - this.#bytes;
    const fits = others === 0 || others + bytes <= this.memory.most;
    if (fits) [this.memory.held, this.#bytes] = [others + bytes, bytes];
    else this.close();
    return fits;
  }

  close(): void {
    this.memory.held -= this.#bytes;
    [this.#bytes, this.#closed] = [0, true];
  }
}

/**
 * The refusal of a request that can't hold this many bytes, if it can't. Bytes count as they arrive, since a declared
 * length would let idle connections take all the room.
 */
export function holdBody(request: Sharer, bytes: number): RegogateError | undefined {
  if (bytes <= UNCOUNTED_BYTES || request[SHARE]?.grow(bytes) !== false) return undefined;
  return overloaded("large requests in memory");
}
