/**
 * A call that needs an account which another transaction holds leaves the main lane for that account's own, where it
 * holds up nobody else. A few such lanes wait in the database, which is fair among instances. All are also polled, so
 * that none depends on a connection that stuck ones might be using.
 */
import { LOCK_WAIT_MS, WAITING_BATCHES, type CallEnding } from "./driver.js";
import { Lane, type Work } from "./lane.js";

const POLL_MS = 20;
/** After a lane's batch has failed, as it does when the database has no connection to spare, lanes are only polled. */
const REST_MS = 1000;

class SideLane extends Lane {
  isSending = false;
  /** When it was made, or last got its account. */
  movedAt = performance.now();

  get isStuck(): boolean {
    return performance.now() - this.movedAt > LOCK_WAIT_MS;
  }
}

/** `free`: the account was not locked. `waited`: it was, and came free. `stuck`: it did not. */
export type LaneOutcome = "free" | "waited" | "stuck" | "failed";

export interface SideLaneServices {
  /** Sends the lane's next batch, which awaits the account. It never rejects. */
  send(lane: Lane, account: string): Promise<LaneOutcome>;
  /** Those of the accounts that no transaction holds. */
  findFree(accounts: string[]): Promise<string[]>;
  /** Gives work back to the main lane. */
  release(work: Work): void;
  /** Turns away the admissions that have waited too long. */
  expire(lane: Lane, account: string | null): void;
}

export class SideLanes {
  /** In the order of their turns. The lane `null` has the endings whose own rows are held, and is simply tried again. */
  readonly #lanes = new Map<string | null, SideLane>();
  readonly #sending = new Set<SideLane>();
  #isPolling = false;
  #restsUntil = 0;

  constructor(private readonly services: SideLaneServices) {}

  get isEmpty(): boolean {
    return this.#lanes.size === 0;
  }

  get isSending(): boolean {
    return this.#sending.size > 0;
  }

  /** The lane that a new call must join, if one of its accounts has any. A stuck one would stop it anyway. */
  find(levels: CallEnding["levels"]): Lane | undefined {
    if (this.isEmpty) return undefined;
    const lanes = levels.flatMap(({ account_id }) => this.#lanes.get(account_id) ?? []);
    return lanes.find(({ isStuck }) => isStuck) ?? lanes.at(-1);
  }

  /** Call `run` once the lane has its work. */
  of(account: string | null): Lane {
    const lane = this.#lanes.get(account) ?? new SideLane();
    this.#lanes.set(account, lane);
    return lane;
  }

  all(): Lane[] {
    return [...this.#lanes.values()];
  }

  run(): void {
    if (this.isEmpty) return;
    if (!this.#isPolling) setTimeout(() => void this.#pollAll(), POLL_MS);
    this.#isPolling = true;
    if (performance.now() < this.#restsUntil) return;
    for (const [account, lane] of this.#lanes) {
      if (this.#sending.size === WAITING_BATCHES) return;
      if (account === null || lane.isSending || lane.size === 0) continue;
      // However many tenants are stuck, they take turns at one connection.
      if (!lane.isStuck || ![...this.#sending].some(({ isStuck }) => isStuck)) void this.#send(account, lane);
    }
  }

  async #send(account: string, lane: SideLane): Promise<void> {
    lane.isSending = true;
    this.#sending.add(lane);
    const outcome = await this.services.send(lane, account);
    this.#sending.delete(lane);
    lane.isSending = false;
    if (outcome === "failed") this.#restsUntil = performance.now() + REST_MS;
    if (outcome === "waited") lane.movedAt = performance.now();
    // Here, since the poll may never find its calls between two batches.
    if (outcome === "stuck") this.services.expire(lane, account);
    this.#lanes.delete(account);
    if (outcome === "free") this.#release(account, lane);
    else if (lane.size > 0) this.#lanes.set(account, lane);
    this.run();
  }

  /** One batch at a time, so that a long backlog doesn't get ahead of everyone else. */
  #release(account: string | null, lane: SideLane): void {
    const work = lane.take();
    lane.movedAt = performance.now();
    if (lane.size > 0) this.#lanes.set(account, lane);
    else this.#lanes.delete(account);
    if (work.owed.length + work.waiting.length > 0) this.services.release(work);
  }

  async #pollAll(): Promise<void> {
    const idle = [...this.#lanes].filter(([, lane]) => !lane.isSending);
    for (const [account, lane] of idle) this.services.expire(lane, account);
    const accounts = idle.flatMap(([account, lane]) => (account !== null && lane.size > 0 ? account : []));
    // If the database can't say, the main lane finds out why.
    const free = new Set(accounts.length === 0 ? [] : await this.services.findFree(accounts).catch(() => accounts));
    for (const [account, lane] of idle) {
      if (lane.isSending || this.#lanes.get(account) !== lane) continue;
      if (lane.size === 0 || (account === null ? lane.isStuck : free.has(account))) this.#release(account, lane);
    }
    this.#isPolling = false;
    this.run();
  }
}
