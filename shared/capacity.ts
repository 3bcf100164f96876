import { RegogateError, withReason } from "./errors.js";
import { Line } from "./line.js";
import { NOBODY, type Party } from "./party.js";
import { Holding, Pool } from "./pool.js";

/** A request that may be shed, or lose its client, while it waits. */
interface Interruptible {
  whenInterrupted(listener: ((error: RegogateError) => void) | undefined): void;
}

const OVERLOADED = "overloaded";

/** `what` completes "There are too many …". Nothing of the request was done, so it is safe to send again. */
export function overloaded(what: string): RegogateError {
  return withReason("unavailable", OVERLOADED, `There are too many ${what}. Try again shortly.`);
}

export function isShed(error: unknown): boolean {
  return error instanceof RegogateError && error.reasons[0]?.code === OVERLOADED;
}

/** Work that has waited this long is refused when its turn comes, as its client has likely given up. */
const MAX_WAIT_MS = 30_000;

export interface QueueSize {
  running: number;
  waiting: number;
  /** How many more may run for parties that have nothing running. */
  spare?: number;
}

/**
 * Runs so much work at once, lets so much wait, and refuses the rest. The party with the least running goes next, and
 * the one with the most waiting is refused. A client that hangs up makes no room while its work goes on. Work must not
 * enter the queue that it runs in.
 */
export class BoundedQueue {
  readonly #running: Pool;
  readonly #waiting: Line<() => void>;

  constructor(
    private readonly what: string,
    { running, waiting, spare = 0 }: QueueSize,
  ) {
    this.#running = new Pool(running, spare);
    this.#waiting = new Line(waiting);
  }

  async run<T>(work: () => PromiseLike<T>, party: Party = NOBODY, request?: Interruptible): Promise<T> {
    const place = new Holding(this.#running, party);
    if (this.#running.hasPlaceFor(party)) place.force(1);
    else await this.#waitFor(place, request);
    try {
      return await work();
    } finally {
      place.release();
      if (this.#waiting.length > 0) this.#startNext(party);
    }
  }

  #waitFor(place: Holding, request: Interruptible | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const deadline = performance.now() + MAX_WAIT_MS;
      const refuse = (error = overloaded(this.what)): void => {
        leave?.();
        request?.whenInterrupted(undefined);
        reject(error);
      };
      const begin = (): void => {
        if (performance.now() >= deadline) return refuse();
        request?.whenInterrupted(undefined);
        place.force(1);
        resolve();
      };
      const leave = this.#waiting.join(place.party, begin, refuse);
      if (leave) request?.whenInterrupted(refuse);
      else refuse();
    });
  }

  #startNext(served: Party): void {
    this.#waiting.moveBack(served);
    for (let begin; (begin = this.#waiting.shift(this.#running));) begin();
  }
}
