/** What the ledger does beside its batches: the clock, the lease, the calls of dead instances, postings and recounts. */
import type { Knex } from "knex";
import type { Log } from "../../../shared/log.js";
import type { RunQuery } from "../../expiry.js";
import { causeOf } from "../../failures.js";
import type { Store } from "../../store.js";
import type { AdjustedAccount } from "../adjustments.js";
import { BATCH_SIZE, HEARTBEAT_MS, OUTAGE_MS, type CallEnding } from "../driver.js";
import type { OwnCalls } from "../own-calls.js";
import { foldUnlocked } from "../postings.js";
import { dropLapsedLeases, extendLeases, findForgotten, findOrphans, giveUpLease, renewLease } from "./leases.js";
import { findRecounts, recount } from "./recount.js";
import { rewind } from "./rewind.js";
import { hasComeBack, Timekeeper, type Reading } from "./timekeeper.js";

/** How soon after a batch the next round comes. */
const BUSY_ROUND_MS = 200;

export interface UpkeepServices {
  lease: string;
  own: OwnCalls;
  /** For single statements that wait for no row. They take turns with the batches. */
  between: RunQuery;
  /** For transactions, on another connection. */
  beside: RunQuery;
  database: Store;
  end: (ending: CallEnding, committed: () => void) => void;
  log: Log;
}

export class Upkeep {
  readonly clock: Timekeeper;
  readonly #heartbeat = setInterval(() => this.beat(), HEARTBEAT_MS).unref();
  /** The calls of dead instances whose endings are in the queue. */
  readonly #abandoning = new Set<string>();
  #isHeartbeat = true;
  #hasMoreOrphans = false;
  #isFailing = false;
  #isClosed = false;
  /** When the lease was last renewed, by `performance.now()` and by the ledger's clock. */
  #renewed = { at: -Infinity, now: 0 };
  #timer: NodeJS.Timeout | undefined;
  #running: Promise<void> | undefined;
  #checking: Promise<Reading> | undefined;
  #recounting: Promise<void> | undefined;

  constructor(private readonly services: UpkeepServices) {
    this.clock = new Timekeeper(services.log);
  }

  /** No batch is sent before the clock has been read, or under a lease that may have lapsed. */
  ready(): Promise<unknown> | undefined {
    return performance.now() - this.#renewed.at > OUTAGE_MS ? this.#check() : undefined;
  }

  /** Asks for a round, since a batch may have left postings. */
  soon(): void {
    this.#timer ??= setTimeout(() => this.#run(), BUSY_ROUND_MS).unref();
  }

  beat(): void {
    this.#isHeartbeat = true;
    this.#run();
  }

  /** Ends the rounds. `drain` commits what is queued, and tells whether it could. The lease is then given up. */
  async close(drain: () => Promise<boolean>): Promise<void> {
    this.#isClosed = true;
    clearInterval(this.#heartbeat);
    const [isDrained] = await Promise.all([drain(), this.#running]);
    await this.#recounting;
    if (!isDrained || this.#renewed.now === 0) return;
    const { between, lease } = this.services;
    const leave = async (): Promise<void> => {
      const { now } = await between((knex) => this.clock.read(knex));
      await between((knex) => giveUpLease(knex, lease));
      // Its own calls alone, since the others' leases may be due an extension.
      while ((await this.#abandon(0)) > 0) if (!(await drain())) return;
      await between((knex) => foldUnlocked(knex, now));
      await between((knex) => dropLapsedLeases(knex, 0));
    };
    await leave().catch(() => undefined);
  }

  #run(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    if (this.#isClosed) return;
    if (this.#running) return this.soon();
    this.#running = this.#round()
      .then(() => void (this.#isFailing = false))
      .catch((error: unknown) => {
        if (!this.#isFailing) this.services.log.warn({ cause: causeOf(error) }, "The ledger's upkeep is failing.");
        this.#isFailing = true;
      })
      .finally(() => (this.#running = undefined));
  }

  async #round(): Promise<void> {
    const { between } = this.services;
    const isHeartbeat = this.#isHeartbeat;
    const { now, latest } = await this.#check();
    if (await between((knex) => foldUnlocked(knex, now))) this.soon();
    const due = await between((knex) => findChores(knex, now));
    if (due.recounts) this.#recounting ??= this.#recount().finally(() => (this.#recounting = undefined));
    // Until the clock's row has moved on, the leases may not have been extended.
    if (now - latest > OUTAGE_MS || !(isHeartbeat || due.lapses || this.#hasMoreOrphans)) return;
    if (due.lapses) await between((knex) => renewLease(knex, this.services.lease, now));
    this.#hasMoreOrphans = (await this.#abandon(now)) === BATCH_SIZE;
    if (due.lapses) await between((knex) => dropLapsedLeases(knex, now));
    await this.#endForgotten();
  }

  #check(): Promise<Reading> {
    return (this.#checking ??= this.#keepTime().finally(() => (this.#checking = undefined)));
  }

  async #keepTime(): Promise<Reading> {
    const { between, lease } = this.services;
    let reading = await between((knex) => this.clock.read(knex));
    if (hasComeBack(reading) && (await this.#rewind())) reading = await between((knex) => this.clock.read(knex));
    const { now, latest } = reading;
    if (now - latest > OUTAGE_MS) await between((knex) => extendLeases(knex, now));
    await between((knex) => this.clock.store(knex, reading));
    if (this.#isHeartbeat || Math.abs(now - this.#renewed.now) > HEARTBEAT_MS) {
      await between((knex) => renewLease(knex, lease, now));
      [this.#isHeartbeat, this.#renewed] = [false, { at: performance.now(), now }];
    }
    return reading;
  }

  /** Calls go on if it fails, and the next round tries again. */
  async #rewind(): Promise<boolean> {
    const { beside, log } = this.services;
    try {
      const calls = await beside((knex) => knex.transaction(rewind));
      if (calls !== undefined) log.warn({ calls }, "The clock has come back. What its jump misdated is put right.");
      return true;
    } catch (error) {
      log.warn(
        { cause: causeOf(error) },
        "The clock has come back, but what its jump misdated can't be put right yet.",
      );
      return false;
    }
  }

  async #abandon(now: number): Promise<number> {
    const endings = await this.services.between((knex) => findOrphans(knex, now, [...this.#abandoning]));
    this.#end(endings, "Calls whose instance is gone are charged what they were known to have used.");
    return endings.length;
  }

  async #endForgotten(): Promise<void> {
    const { between, lease, own } = this.services;
    const endings = await between((knex) =>
      findForgotten(knex, lease, (id) => own.has(id) || this.#abandoning.has(id)),
    );
    this.#end(endings, "The database has lost the ends of calls. They are charged what they were known to have used.");
  }

  #end(endings: CallEnding[], warning: string): void {
    const { end, log } = this.services;
    if (endings.length > 0) log.warn({ calls: endings.length }, warning);
    for (const ending of endings) {
      this.#abandoning.add(ending.id);
      end(ending, () => this.#abandoning.delete(ending.id));
    }
  }

  /** Never rejects. An account that is locked is left for a later round. */
  async #recount(): Promise<void> {
    const { database, log } = this.services;
    const warn = (error: unknown): undefined =>
      void log.warn({ cause: causeOf(error) }, "An account's spend could not be recounted.");
    for (const account of (await database.read<AdjustedAccount[]>(findRecounts).catch(warn)) ?? []) {
      if (!this.#isClosed) await database.run(recount(database.knex, account)).catch(warn);
    }
  }
}

function findChores(knex: Knex, now: number): PromiseLike<Record<"lapses" | "recounts", unknown>> {
  const lapsed = knex("leases").where("expires_at", "<=", now);
  return knex.first(knex.raw("exists ? as lapses, exists ? as recounts", [lapsed, findRecounts(knex)]));
}
