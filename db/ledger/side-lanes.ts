/**
 * A call that needs an account which another transaction holds leaves the main lane for that account's own, where it
 * holds up nobody else. A lane waits for its account in the database, which is fair among instances.
 *
 * Mostly the account is only in use by another instance's batch. Such lanes share one batch, since many small ones would
 * cost the database more. A lane whose account has not come free in time goes alone. Each kind has one connection, and
 * lanes that wait for theirs are polled, so that none depends on it.
 */
import { setTimeout as sleep } from "node:timers/promises";
import { PLATFORM_ACCOUNT } from "./columns.js";
import { LOCK_WAIT_MS, type Awaited, type CallEnding } from "./driver.js";
import { Lane, type Work } from "./lane.js";

const POLL_MS = 20;
/** A lane ends when its batches have not had to wait for this long. */
const LINGER_MS = 1000;
/** A lane that was stuck stays alone for this long after it has got its account. */
const ALONE_MS = 2_000;
/** How often endings whose own rows are held are tried again. */
const RETRY_MS = 100;
/** No more lanes join a batch of this size, so that instances under load work on different tenants at the same time. */
const SHARED_BATCH_SIZE = 64;
/** After a batch has failed, as it does when the database has no connection to spare, lanes are only polled. */
const REST_MS = 1000;

class SideLane extends Lane {
  isSending = false;
  /** When it was made or last sent, and when its account was last found locked. */
  sentAt = performance.now();
  contendedAt = performance.now();
  aloneUntil = 0;

  /** The lane `null` has the endings whose own rows are held. */
  constructor(readonly account: string | null) {
    super();
  }

  get isShared(): boolean {
    return performance.now() > this.aloneUntil;
  }

  get isOver(): boolean {
    return performance.now() - this.contendedAt > LINGER_MS;
  }

  get isReady(): boolean {
    return this.size > 0 && !this.isSending;
  }

  noteFree(): void {
    this.aloneUntil = Math.min(this.aloneUntil, performance.now() + ALONE_MS);
  }
}

/** What a batch met. `busy` are the accounts that held any of its calls up. */
export interface LaneOutcome {
  hasFailed?: boolean;
  hasWaited?: boolean | undefined;
  busy?: Iterable<string | null> | undefined;
}

export interface SideLaneServices {
  /** Sends a batch, and puts back into the lane what must be tried again. It never rejects. */
  send(lane: Lane, work: Work, awaited: Awaited): Promise<LaneOutcome>;
  /** Those of the accounts that no transaction holds. */
  findFree(accounts: string[]): Promise<string[]>;
  /** Gives work back to the main lane. */
  release(work: Work): void;
  /** Turns away the admissions that have waited too long. */
  expire(lane: Lane, account: string | null): void;
}

export class SideLanes {
  /** In the order of their turns. */
  readonly #lanes = new Map<string | null, SideLane>();
  readonly #isSending = { alone: false, shared: false };
  #isDue = false;
  #isPolling = false;
  #restsUntil = 0;
  /** When a shared batch last got all its accounts. */
  #sharedAt = 0;

  constructor(private readonly services: SideLaneServices) {}

  get isSending(): boolean {
    return this.#isSending.alone || this.#isSending.shared;
  }

  /** The lane that a new call must join, if one of its accounts has any. One that may be stuck would stop it anyway. */
  find(levels: CallEnding["levels"]): Lane | undefined {
    if (this.#lanes.size === 0) return undefined;
    const lanes = levels.flatMap(({ account_id }) => this.#lanes.get(account_id) ?? []);
    const lane = lanes.find(({ isShared }) => !isShared) ?? lanes.at(-1);
    if (lane) this.#runSoon();
    return lane;
  }

  /** For a call that the account has held up. */
  of(account: string | null): Lane {
    const lane = this.#lanes.get(account) ?? new SideLane(account);
    this.#lanes.set(account, lane);
    lane.contendedAt = performance.now();
    this.#runSoon();
    return lane;
  }

  all(): Lane[] {
    return [...this.#lanes.values()];
  }

  /** Lets the rest of this turn's calls join. */
  #runSoon(): void {
    if (!this.#isDue) setImmediate(() => this.#run());
    this.#isDue = true;
  }

  #run(): void {
    this.#isDue = false;
    if (this.#lanes.size === 0) return;
    if (!this.#isPolling) void this.#pollSoon();
    if (performance.now() < this.#restsUntil) return;
    const ready = [...this.#lanes.values()].filter((lane) => lane.isReady && lane.account !== null);
    const first = ready.find(({ isShared }) => !isShared);
    if (first && !this.#isSending.alone) void this.#send("alone", [first]);
    let size = 0;
    const shared = ready.filter((lane) => lane.isShared && size < SHARED_BATCH_SIZE && (size += lane.size) > 0);
    if (shared.length > 0 && !this.#isSending.shared) void this.#send("shared", shared);
  }

  async #send(kind: "alone" | "shared", lanes: SideLane[]): Promise<void> {
    const batch = new Lane();
    for (const lane of lanes) batch.add(lane.take());
    const awaited = kind === "alone" ? lanes : this.#sharedLanesOf(batch);
    this.#isSending[kind] = true;
    for (const lane of lanes) lane.isSending = true;
    const accounts = awaited.flatMap(({ account }) => account ?? []);
    const outcome = await this.services.send(batch, batch.take(), { accounts, areInUse: kind === "shared" });
    this.#isSending[kind] = false;

    const [now, busy] = [performance.now(), new Set(outcome.busy)];
    if (outcome.hasFailed) this.#restsUntil = now + REST_MS;
    else if (kind === "shared" && !accounts.some((account) => busy.has(account))) this.#sharedAt = now;
    lanes[0]?.putBack(batch);
    if (outcome.hasWaited) for (const lane of awaited) lane.contendedAt = now;
    for (const lane of [...lanes, ...awaited]) if (busy.has(lane.account)) lane.aloneUntil = Infinity;
    for (const lane of lanes) {
      [lane.isSending, lane.sentAt] = [false, now];
      this.#lanes.delete(lane.account);
      this.#lanes.set(lane.account, lane);
      // Here too, since the poll may never find the lane between two batches.
      if (outcome.hasFailed || busy.has(lane.account)) this.services.expire(lane, lane.account);
      else if (lane.isOver) this.#release(lane);
      else lane.noteFree();
    }
    this.#runSoon();
  }

  /** While it holds the platform's account, which all calls then need, a batch waits for no other. */
  #sharedLanesOf({ owed, waiting }: Work): SideLane[] {
    const levels = [...owed.flatMap(({ ending }) => ending.levels), ...waiting.flatMap(({ entry }) => entry.levels)];
    const lanes = new Set(levels.flatMap(({ account_id }) => this.#lanes.get(account_id) ?? []));
    const shared = [...lanes].filter(({ isShared }) => isShared);
    const platform = shared.find(({ account }) => account === PLATFORM_ACCOUNT);
    return platform ? [platform] : shared;
  }

  /** One batch at a time, so that a long backlog doesn't get ahead of everyone else. */
  #release(lane: SideLane): void {
    if (lane.size > 0) this.services.release(lane.take());
    lane.sentAt = performance.now();
    lane.noteFree();
    if (lane.size === 0 && lane.isOver) this.#lanes.delete(lane.account);
  }

  async #pollSoon(): Promise<void> {
    this.#isPolling = true;
    await sleep(POLL_MS);
    const now = performance.now();
    const idle = [...this.#lanes.values()].filter((lane) => !lane.isSending && now - lane.sentAt >= POLL_MS);
    for (const lane of idle) this.services.expire(lane, lane.account);
    // While shared batches pass, each of their lanes will have its turn.
    const arePassing = now - this.#sharedAt < LOCK_WAIT_MS;
    const accounts = idle.flatMap((lane) =>
      lane.size > 0 && !(lane.isShared && arePassing) ? (lane.account ?? []) : [],
    );
    // If the database can't say, the main lane finds out why.
    const free = new Set(accounts.length === 0 ? [] : await this.services.findFree(accounts).catch(() => accounts));
    for (const lane of idle) {
      if (lane.isSending || this.#lanes.get(lane.account) !== lane) continue;
      const isFree = lane.account === null ? now - lane.sentAt >= RETRY_MS : free.has(lane.account);
      if (lane.size === 0 || isFree) this.#release(lane);
    }
    this.#isPolling = false;
    this.#run();
  }
}
