import { overloaded } from "./capacity.js";
import { clientClosed } from "./client.js";
import type { RegogateError } from "./errors.js";
import { NOBODY, type Party } from "./party.js";
import { Holding, Pool } from "./pool.js";

/** The part of each setting that is kept, beyond it, for lighter parties. */
const SPARE = 1 / 4;
/** The number of open requests bounds these well enough, and so small ones are served however many large ones came. */
export const UNCOUNTED_BYTES = 32 * 1024;
const MAX_PUBLIC_REQUESTS = 2000;

export const OPEN_REQUESTS = "open requests";
const LARGE_BODIES = "large requests in memory";

/** What a JSON body takes with its parsed value. A string has up to two bytes for each one read, and an empty object 64. */
export function parsedBytes(size: number, values: number): number {
  return 3 * size + 64 * values;
}

/** What one server takes on. */
export class Capacity {
  readonly requests: Pool;
  /** Anyone can send these, so they have places of their own. */
  readonly publicRequests = new Pool(MAX_PUBLIC_REQUESTS, MAX_PUBLIC_REQUESTS * SPARE);
  readonly memory: Pool;
  /** Answers that all wait for memory would wait for ever, so one at a time may go on without. */
  overdrawn: Holding | undefined;

  constructor(
    requests: number,
    bytes: number,
    /** How long an upload may be silent. */
    readonly bodyTimeoutMs: number,
  ) {
    this.requests = new Pool(requests, Math.ceil(requests * SPARE));
    this.memory = new Pool(bytes, bytes * SPARE);
  }
}

/** One request's part of a server's capacity. Without a server, as in a dry run, nothing is counted. */
export class RequestShare {
  #place: Holding | undefined;
  #body: Holding | undefined;
  #answer: Holding | undefined;
  #onInterrupt: ((error: RegogateError) => void) | undefined;
  #closed = false;

  constructor(
    readonly capacity?: Capacity,
    public party: Party = NOBODY,
  ) {}

  get bodyBytes(): number {
    return this.#body?.amount ?? 0;
  }

  /** Whether there is a place for the request, once it is known whose it is. */
  enter(party: Party, isPublic = false): boolean {
    this.party = party;
    if (!this.capacity || this.#closed) return true;
    this.#place = new Holding(isPublic ? this.capacity.publicRequests : this.capacity.requests, party);
    return this.#place.resize(1);
  }

  /** Throws unless the body, with all that is made of it, may take this much. */
  holdBody(bytes: number): void {
    if (this.#bodyHolding(bytes)?.resize(bytes) !== false) return;
    // Others would be refused for want of this room until the refusal has been sent.
    this.#body?.release();
    throw overloaded(LARGE_BODIES);
  }

  /** For what a parser takes. Few run at once, so they need not ask, but others must find the room taken. */
  forceBody(bytes: number): void {
    this.#bodyHolding(bytes)?.force(bytes);
  }

  /** Whether a provider's answer may go on with this much. It is never shed, since it is paid for. */
  holdAnswer(bytes: number): boolean {
    const { capacity } = this;
    if (!capacity || this.#closed || (bytes <= UNCOUNTED_BYTES && !this.#answer)) return true;
    const answer = (this.#answer ??= new Holding(capacity.memory, this.party));
    if (bytes <= UNCOUNTED_BYTES) this.#releaseAnswer();
    else if (!answer.resize(bytes)) {
      if ((capacity.overdrawn ??= answer) !== answer) return false;
      answer.force(bytes);
    }
    return true;
  }

  /**
   * A request may be shed only while it has a listener, which ends its wait. It has one while it waits for its client or
   * for its turn, since nothing has been done for it yet.
   */
  whenInterrupted(listener: ((error: RegogateError) => void) | undefined): void {
    if (this.#closed) return listener?.(clientClosed());
    this.#onInterrupt = listener;
    this.#offer(this.#place, OPEN_REQUESTS);
    this.#offer(this.#body, LARGE_BODIES);
  }

  /** Ends the request's wait with this error. It does nothing to one that doesn't wait. */
  interrupt(error: RegogateError): void {
    const listener = this.#onInterrupt;
    if (!listener) return;
    this.#onInterrupt = undefined;
    this.close();
    listener(error);
  }

  close(): void {
    if (this.#onInterrupt) return this.interrupt(clientClosed());
    this.#closed = true;
    this.#place?.release();
    this.#body?.release();
    this.#releaseAnswer();
  }

  #bodyHolding(bytes: number): Holding | undefined {
    if (this.#closed) return undefined;
    if (!this.#body && this.capacity && bytes > UNCOUNTED_BYTES) {
      this.#body = new Holding(this.capacity.memory, this.party);
      this.#offer(this.#body, LARGE_BODIES);
    }
    return this.#body;
  }

  #offer(holding: Holding | undefined, what: string): void {
    holding?.whenShed(this.#onInterrupt && (() => this.interrupt(overloaded(what))));
  }

  #releaseAnswer(): void {
    if (!this.#answer) return;
    if (this.capacity?.overdrawn === this.#answer) this.capacity.overdrawn = undefined;
    this.#answer.release();
    this.#answer = undefined;
  }
}

const SHARE = Symbol("request share");

/** The first call for a request says which server's capacity it shares. */
export function shareOf(request: object & { [SHARE]?: RequestShare }, capacity?: Capacity): RequestShare {
  return (request[SHARE] ??= new RequestShare(capacity));
}
