/** Two readings of the time that differ by no more than this agree. */
export const CLOCK_TOLERANCE_MS = 15_000;
/** A clock that has jumped is believed once it has kept to its new time for this long. */
const DOUBT_MS = 60_000;

export const isNear = (one: number, other: number): boolean => Math.abs(one - other) <= CLOCK_TOLERANCE_MS;

/** Follows a wall clock, but goes on by the time that has really passed while that clock has jumped. */
export class SteadyClock {
  /** The believed time, less `performance.now()`. */
  #offset: number | undefined;
  #doubtedSince: number | undefined;

  get isDoubting(): boolean {
    return this.#doubtedSince !== undefined;
  }

  /** What the clock should say now. Nothing before its first reading. */
  expected(): number | undefined {
    return this.#offset === undefined ? undefined : Math.round(performance.now() + this.#offset);
  }

  /** Gives the time to go by, when the clock says `wall`. */
  read(wall: number): number {
    const expected = this.expected() ?? wall;
    if (!isNear(wall, expected)) {
      this.#doubtedSince ??= performance.now();
      if (performance.now() - this.#doubtedSince < DOUBT_MS) return expected;
    }
    this.believe(wall);
    return wall;
  }

  believe(wall: number): void {
    this.#offset = wall - performance.now();
    this.#doubtedSince = undefined;
  }
}

export const systemClock = new SteadyClock();

/** `Date.now()` for a time that will be stored, where a wrong one would outlast the clock's fault. */
export function steadyNow(): number {
  return systemClock.read(Date.now());
}
