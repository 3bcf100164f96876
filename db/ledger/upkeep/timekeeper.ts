/** Watches the database's clock for the instance, and keeps the ledger's row of the time. No batch writes that row. */
import type { Knex } from "knex";
import { CLOCK_TOLERANCE_MS, isNear, SteadyClock, systemClock } from "../../../shared/clock.js";
import type { Log } from "../../../shared/log.js";
import { isPostgres } from "../../connection.js";
import { unlockedRows } from "../../locks.js";
import { laterOfLatest, PROBATION_MS, readClockRow, type ClockRow } from "../clock.js";
import { HEARTBEAT_MS } from "../driver.js";

/** A reading that took longer to arrive says little about the present. */
const SLOWEST_READING_MS = CLOCK_TOLERANCE_MS / 2;

type Jump = Record<"jumped_from" | "jumped_to", number>;

export interface Reading extends ClockRow {
  /** The ledger's time. */
  now: number;
}

export class Timekeeper {
  readonly #clock = new SteadyClock();
  /** A jump that has been seen, until the row has it. */
  #jump: Jump | undefined;
  /** The faults that have been logged, and have not ended. */
  readonly #faults = new Set<string>();

  constructor(private readonly log: Log) {}

  /** What the database's clock should say now. */
  expected(): number {
    return this.#clock.expected() ?? Date.now();
  }

  async read(knex: Knex): Promise<Reading> {
    const began = performance.now();
    const row = await readClockRow(knex);
    if (performance.now() - began > SLOWEST_READING_MS) throw new Error("The database's clock was slow to answer.");
    const { wall, latest } = row;
    const from = this.#clock.expected() ?? latest;
    if (from > 0 && wall - from > CLOCK_TOLERANCE_MS && !this.#clock.isDoubting) {
      this.#jump ??= { jumped_from: from, jumped_to: wall };
    }
    // Other instances have gone by this time, or have taken a jump back.
    if (isNear(wall, latest) && !this.#jump) this.#clock.believe(wall);
    const now = Math.max(latest, this.#clock.read(wall));
    const own = Date.now();
    if (isNear(own, now)) systemClock.believe(own);
    else systemClock.read(own);

    this.#report("The database's clock", this.#clock, wall);
    if (isPostgres(knex)) this.#report("This instance's clock", systemClock, own);
    this.#reportStandstill(row);
    return { ...row, now };
  }

  /** Moves the row on, unless another transaction holds it or has changed its jump since it was read. */
  async store(knex: Knex, reading: Reading): Promise<void> {
    const { now, latest, jumped_to } = reading;
    if (this.#jump && !outranks(this.#jump, reading)) this.#jump = undefined;
    if (!this.#jump && now - latest < HEARTBEAT_MS / 2) return;
    const row = unlockedRows(knex, "ledger_clock", (rows) => rows.where({ jumped_to }));
    if ((await row.update({ latest: laterOfLatest(knex, now), ...this.#jump })) === 0 || !this.#jump) return;
    const seconds = Math.round((this.#jump.jumped_to - this.#jump.jumped_from) / 1000);
    if (!this.#clock.isDoubting && seconds * 1000 > PROBATION_MS) {
      this.log.info({ seconds }, "The ledger was last used long ago, or the clock is ahead. Retention waits an hour.");
    }
    this.#jump = undefined;
  }

  #report(name: string, clock: SteadyClock, wall: number): void {
    if (clock.isDoubting === this.#faults.has(name)) return;
    if (this.#faults.delete(name)) {
      return this.log.warn({ time: new Date(wall).toISOString() }, `${name} is believed again.`);
    }
    this.#faults.add(name);
    const seconds = Math.round((wall - (clock.expected() ?? wall)) / 1000);
    this.log.warn({ seconds }, `${name} has jumped. It is ignored until it comes back, or for a minute.`);
  }

  #reportStandstill(row: ClockRow): void {
    const isStill = row.latest - row.wall > CLOCK_TOLERANCE_MS && !this.#clock.isDoubting && !hasComeBack(row);
    if (!isStill) return void this.#faults.delete("standstill");
    if (this.#faults.has("standstill")) return;
    this.#faults.add("standstill");
    const until = new Date(row.latest).toISOString();
    this.log.warn(
      { until },
      "The clock is behind the ledger's. Periods and rate windows stand still until it catches up.",
    );
  }
}

/** A restart must not take a false jump off the record while that is on probation. */
function outranks(jump: Jump, { jumped_from, jumped_to }: ClockRow): boolean {
  if (jumped_from === null || jumped_to === null || jump.jumped_to - jumped_to >= PROBATION_MS) return true;
  return jump.jumped_to - jump.jumped_from > jumped_to - jumped_from + CLOCK_TOLERANCE_MS;
}

/** The clock is before the end of the jump, and no earlier than it would be had there been none. So the jump was false. */
export function hasComeBack({ wall, latest, jumped_from, jumped_to }: ClockRow): boolean {
  if (jumped_from === null || jumped_to === null) return false;
  const withoutJump = jumped_from + Math.max(0, latest - jumped_to);
  return wall < jumped_to - CLOCK_TOLERANCE_MS && wall >= withoutJump - CLOCK_TOLERANCE_MS;
}
