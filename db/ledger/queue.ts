import { setTimeout as sleep, setImmediate as nextTurn } from "node:timers/promises";
import { overloaded } from "../../shared/capacity.js";
import { RegogateError } from "../../shared/errors.js";
import type { Admission } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { causeOf, isDataFault, isLockTimeout, unavailable } from "../failures.js";
import {
  BATCH_TIMEOUT_MS,
  BatchInDoubt,
  HEARTBEAT_MS,
  type AdmissionEntry,
  type Awaited,
  type BatchResult,
  type CallEnding,
  type LedgerBatch,
} from "./driver.js";
import { Lane, type PendingEnding, type Work } from "./lane.js";
import type { BatchFailure } from "./readiness.js";
import { SideLanes, type LaneOutcome, type SideLaneServices } from "./side-lanes.js";

const RETRY_MS = 250;
/** In each lane. */
const MOST_WAITING = 10_000;

export interface QueueServices extends Pick<SideLaneServices, "findFree"> {
  apply(batch: LedgerBatch): Promise<BatchResult>;
  log: Log;
}

/**
 * Gathers what arrives together into batches. The main lane sends one at a time, and waits for no row. An admission is
 * tried until it is decided or has been held up too long, and an ending until it commits.
 */
export class BatchQueue {
  readonly #main = new Lane();
  readonly #side: SideLanes;
  /** Endings that the database refused by themselves. They are tried again much later, and hold up no one. */
  readonly #setAside: PendingEnding[] = [];
  #running: Promise<void> | undefined;
  #retry: NodeJS.Timeout | undefined;
  #failure: BatchFailure | undefined;
  #warnedAt = -Infinity;

  constructor(private readonly services: QueueServices) {
    this.#side = new SideLanes({
      send: (lane, work, awaited) => this.#send(lane, work, awaited),
      findFree: (accounts) => services.findFree(accounts),
      release: (work) => this.#add(work),
      expire: (lane, account) => this.#expire(lane, account),
    });
  }

  get failure(): BatchFailure | undefined {
    return this.#failure;
  }

  admit(entry: AdmissionEntry): Promise<Admission> {
    return new Promise((resolve, reject) => {
      const side = this.#side.find(entry.levels);
      const { waiting } = side ?? this.#main;
      if (waiting.length >= MOST_WAITING) throw overloaded("calls to record");
      waiting.push({ entry, heldUpAt: side && performance.now(), resolve, reject });
      if (!side) this.#run();
    });
  }

  end(ending: CallEnding, committed: () => void): void {
    const side = this.#side.find(ending.levels);
    (side ?? this.#main).owed.push({ ending, committed });
    if (!side) this.#run();
  }

  /** Tries until the deadline to commit what is owed, and tells whether the database took it. */
  async drain(deadline: number): Promise<boolean> {
    this.#add({ owed: this.#setAside.splice(0), waiting: [] });
    const isBusy = (): boolean => this.#isSending || this.#lanes().some(({ size }) => size > 0);
    while (isBusy() && performance.now() < deadline) await sleep(5);
    return !isBusy();
  }

  /** Once the driver is closed, it stops trying, and returns what was not committed. */
  async close(): Promise<CallEnding[]> {
    while (this.#isSending) await sleep(5);
    clearTimeout(this.#retry);
    const lanes = this.#lanes();
    for (const { reject } of lanes.flatMap((lane) => lane.waiting.splice(0))) reject(unavailable(undefined));
    return [...lanes.flatMap((lane) => lane.owed.splice(0)), ...this.#setAside.splice(0)].map(({ ending }) => ending);
  }

  get #isSending(): boolean {
    return this.#running !== undefined || this.#side.isSending;
  }

  #lanes(): Lane[] {
    return [this.#main, ...this.#side.all()];
  }

  #add(work: Work): void {
    this.#main.add(work);
    if (this.#main.size > 0) this.#run();
  }

  #run(): void {
    this.#running ??= this.#runMain();
  }

  async #runMain(): Promise<void> {
    clearTimeout(this.#retry);
    const main = this.#main;
    let [isReady, hasFailed] = [false, false];
    while (!hasFailed && main.size > 0) {
      // Lets the rest of this turn's requests join the batch.
      if (!isReady) await nextTurn();
      const work = main.take();
      const isLast = main.size === 0;
      ({ hasFailed = false } = await this.#send(main, work));
      // What came while the database worked goes at once, so that it works on while the answers are dealt with.
      isReady = isLast && main.size > 0;
    }
    if (main.size > 0) this.#retry = setTimeout(() => this.#add(new Lane()), RETRY_MS);
    this.#running = undefined;
  }

  async #send(lane: Lane, work: Work, awaited?: Awaited): Promise<LaneOutcome> {
    const { owed, waiting } = work;
    try {
      const batch = { endings: owed.map(({ ending }) => ending), entries: waiting.map(({ entry }) => entry), awaited };
      const { admissions, heldUp, hasWaited } = await this.services.apply(batch);
      if (this.#failure) this.services.log.info({}, "The ledger has reached the database again.");
      this.#failure = undefined;
      if (heldUp?.size) this.#divert(work, heldUp);
      const answer = (): void => {
        for (const { ending, committed } of owed) if (!heldUp?.has(ending.id)) committed();
        admissions.forEach((admission, index) => admission && waiting[index]?.resolve(admission));
      };
      // The next batch gets ahead of all the work that these answers set off.
      if (lane.size > 0) setImmediate(answer);
      else answer();
      return { hasWaited, busy: heldUp?.values() };
    } catch (error) {
      if (isDataFault(error)) return this.#sendSingly(lane, work, awaited, error);
      if (!isLockTimeout(error)) return this.#fail(lane, work, error);
      // A whole table is locked, as in a migration.
      for (const one of waiting) one.heldUpAt ??= performance.now();
      lane.putBack(work);
      this.#expire(lane, null);
      return { busy: awaited?.accounts };
    }
  }

  /** They go to the head of their lanes, since they came before whatever has joined those since. */
  #divert({ owed, waiting }: Work, heldUp: NonNullable<BatchResult["heldUp"]>): void {
    for (const one of owed.toReversed()) {
      const account = heldUp.get(one.ending.id);
      if (account !== undefined) this.#side.of(account).owed.unshift(one);
    }
    for (const one of waiting.toReversed()) {
      const account = heldUp.get(one.entry.call.id);
      if (account === undefined) continue;
      one.heldUpAt ??= performance.now();
      this.#side.of(account).waiting.unshift(one);
    }
  }

  #expire(lane: Lane, account: string | null): void {
    const overdue = lane.takeOverdue(performance.now() - BATCH_TIMEOUT_MS);
    if (overdue.length === 0) return;
    const error = new RegogateError("unavailable", "The call's limits are locked in the database. Try again shortly.");
    for (const { reject } of overdue) reject(error);
    if (performance.now() - this.#warnedAt < BATCH_TIMEOUT_MS) return;
    this.#warnedAt = performance.now();
    const { key_id, user_id, team_id, organization_id } = overdue[0]?.entry.call ?? {};
    const fields = { account, key_id, user_id, team_id, organization_id };
    this.services.log.warn(fields, "Calls are turned away, since another transaction has long held what they need.");
  }

  async #sendSingly(lane: Lane, work: Work, awaited: Awaited | undefined, error: unknown): Promise<LaneOutcome> {
    const { owed, waiting } = work;
    if (owed.length + waiting.length <= 1) {
      const id = owed[0]?.ending.id ?? waiting[0]?.entry.call.id;
      this.services.log.error({ id, cause: causeOf(error) }, "The database refused to record a call.");
      this.#setAside.push(...owed);
      setTimeout(() => this.#add({ owed: this.#setAside.splice(0), waiting: [] }), HEARTBEAT_MS).unref();
      waiting[0]?.reject(unavailable(error));
      return {};
    }
    let outcome: LaneOutcome = {};
    while (owed.length + waiting.length > 0 && !outcome.hasFailed) {
      const one =
        owed.length > 0 ? { owed: owed.splice(0, 1), waiting: [] } : { owed: [], waiting: waiting.splice(0, 1) };
      outcome = await this.#send(lane, one, awaited);
    }
    lane.putBack(work);
    return outcome;
  }

  /** Only the main lane speaks for the database: those queued in it are turned away too, rather than each time out. */
  #fail(lane: Lane, { owed, waiting }: Work, error: unknown): LaneOutcome {
    const isInDoubt = error instanceof BatchInDoubt;
    const isMain = lane === this.#main;
    const refused = isMain || isInDoubt ? waiting : [];
    const voids = isInDoubt ? waiting.map(({ entry }) => voidOf(entry)) : [];
    lane.putBack({ owed: [...owed, ...voids], waiting: refused === waiting ? [] : waiting });
    for (const { reject } of [...refused, ...(isMain ? lane.waiting.splice(0) : [])]) reject(unavailable(error));
    if (refused !== waiting) return { hasFailed: true };
    const cause = error instanceof RegogateError ? (error.cause ?? error) : error;
    if (!this.#failure) this.services.log.warn({ cause: causeOf(cause) }, "The ledger can't reach the database.");
    this.#failure = { error, at: performance.now() };
    return { hasFailed: true };
  }
}

function voidOf({ call, levels }: AdmissionEntry): PendingEnding {
  return { ending: { id: call.id, levels, outcome: null, stored: [] }, committed: () => undefined };
}
