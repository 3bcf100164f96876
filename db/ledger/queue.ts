import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { overloaded } from "../../shared/capacity.js";
import { RegogateError } from "../../shared/errors.js";
import type { Admission } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { causeOf, isDataFault, unavailable } from "../failures.js";
import {
  BATCH_SIZE,
  BatchInDoubt,
  LEASE_MS,
  type AdmissionEntry,
  type BatchResult,
  type CallEnding,
  type LedgerBatch,
} from "./driver.js";

const RETRY_MS = 250;
const MOST_WAITING = 10_000;

interface PendingAdmission {
  entry: AdmissionEntry;
  resolve: (admission: Admission) => void;
  reject: (error: Error) => void;
}

interface PendingEnding {
  ending: CallEnding;
  committed: () => void;
}

/**
 * Gathers what arrives together into batches, and sends one at a time. An admission is tried once. An ending is tried
 * until it commits.
 */
export class BatchQueue {
  readonly #lease = randomUUID();
  #turn = 0;
  #leaseMs = LEASE_MS;
  #waiting: PendingAdmission[] = [];
  #owed: PendingEnding[] = [];
  /** Endings that the database refused by themselves. They wait for the heartbeat, where they hold up no one. */
  #setAside: PendingEnding[] = [];
  /** A batch is due even if it is empty. */
  #due = false;
  #running: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #failing = false;

  constructor(
    private readonly apply: (batch: LedgerBatch) => Promise<BatchResult>,
    private readonly log: Log,
  ) {}

  admit(entry: AdmissionEntry): Promise<Admission> {
    return new Promise((resolve, reject) => {
      if (this.#waiting.length >= MOST_WAITING) throw overloaded("calls to record");
      this.#waiting.push({ entry, resolve, reject });
      this.#run();
    });
  }

  end(ending: CallEnding, committed: () => void): void {
    this.#owed.push({ ending, committed });
    this.#run();
  }

  /** Renews the lease, and looks for lapsed ones. */
  beat(): void {
    this.#owed.push(...this.#setAside.splice(0));
    this.#due = true;
    this.#run();
  }

  /** Tries until the deadline to commit what is owed, then gives up the lease. Returns what was not committed. */
  async close(deadline: number): Promise<CallEnding[]> {
    this.beat();
    do {
      await this.#running;
      if (this.#owed.length > 0) await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
    } while ((this.#running || this.#owed.length > 0) && performance.now() < deadline);
    await this.#running;
    clearTimeout(this.#retry);
    const lost = [...this.#owed.splice(0), ...this.#setAside.splice(0)];
    if (!this.#failing) {
      this.#leaseMs = 0;
      this.beat();
      await this.#running;
    }
    return lost.map(({ ending }) => ending);
  }

  #run(): void {
    this.#running ??= this.#drain();
  }

  async #drain(): Promise<void> {
    clearTimeout(this.#retry);
    let isReady = false;
    do {
      // Lets the rest of this turn's requests join the batch.
      if (!isReady) await nextTurn();
      this.#due = false;
      const owed = takeDistinct(this.#owed, ({ ending }) => ending.id);
      // Endings go first: they free holds, and a void must come before another try of its call.
      const waiting = this.#owed.length > 0 ? [] : takeDistinct(this.#waiting, ({ entry }) => entry.call.id);
      const isLast = this.#owed.length + this.#waiting.length === 0;
      await this.#send(owed, waiting);
      // What came while the database worked goes at once, so that it works on while the answers are dealt with.
      isReady = isLast && this.#owed.length + this.#waiting.length > 0;
    } while (!this.#failing && (this.#due || this.#owed.length > 0 || this.#waiting.length > 0));
    if (this.#owed.length > 0 || this.#waiting.length > 0) this.#retry = setTimeout(() => this.#run(), RETRY_MS);
    this.#running = undefined;
  }

  async #send(owed: PendingEnding[], waiting: PendingAdmission[]): Promise<void> {
    try {
      const { admissions, abandoned } = await this.apply({
        lease: this.#lease,
        turn: ++this.#turn,
        leaseMs: this.#leaseMs,
        endings: owed.map(({ ending }) => ending),
        entries: waiting.map(({ entry }) => entry),
      });
      if (this.#failing) this.log.info({}, "The ledger has reached the database again.");
      this.#failing = false;
      this.#due ||= abandoned === BATCH_SIZE;
      const answer = (): void => {
        for (const { committed } of owed) committed();
        admissions.forEach((admission, index) => waiting[index]?.resolve(admission));
      };
      // The next batch gets ahead of all the work that these answers set off.
      if (this.#owed.length + this.#waiting.length > 0) setImmediate(answer);
      else answer();
    } catch (error) {
      await (isDataFault(error) ? this.#sendSingly(owed, waiting, error) : this.#fail(owed, waiting, error));
    }
  }

  async #sendSingly(owed: PendingEnding[], waiting: PendingAdmission[], error: unknown): Promise<void> {
    this.#failing = false;
    if (owed.length + waiting.length <= 1) {
      const id = owed[0]?.ending.id ?? waiting[0]?.entry.call.id;
      this.log.error({ id, cause: causeOf(error) }, "The database refused to record a call.");
      this.#setAside.push(...owed);
      waiting[0]?.reject(unavailable(error));
      return;
    }
    while (owed.length + waiting.length > 0 && !this.#failing) {
      await (owed.length > 0 ? this.#send(owed.splice(0, 1), []) : this.#send([], waiting.splice(0, 1)));
    }
    if (this.#failing) await this.#fail(owed, waiting, error);
  }

  /** Those still queued are turned away too, rather than each wait out a time-out of its own. */
  async #fail(owed: PendingEnding[], waiting: PendingAdmission[], error: unknown): Promise<void> {
    const cause = error instanceof RegogateError ? (error.cause ?? error) : error;
    if (!this.#failing) this.log.warn({ cause: causeOf(cause) }, "The ledger can't reach the database.");
    this.#failing = true;
    const voids = error instanceof BatchInDoubt ? waiting.map(({ entry }) => voidOf(entry)) : [];
    this.#owed = [...owed, ...voids, ...this.#owed];
    for (const { reject } of [...waiting, ...this.#waiting.splice(0)]) reject(unavailable(error));
  }
}

function voidOf({ call }: AdmissionEntry): PendingEnding {
  return { ending: { id: call.id, outcome: null, stored: [] }, committed: () => undefined };
}

/** Takes a batch from the head of the queue. A repeat starts the next batch, where it meets the first one's row. */
function takeDistinct<Item>(queue: Item[], idOf: (item: Item) => string): Item[] {
  const ids = new Set<string>();
  for (const item of queue) {
    if (ids.size === BATCH_SIZE || ids.has(idOf(item))) break;
    ids.add(idOf(item));
  }
  return queue.splice(0, ids.size);
}
