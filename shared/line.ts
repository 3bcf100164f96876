import type { Party } from "./party.js";
import { Holding, Pool } from "./pool.js";

/** A line in which parties take turns, so that one with many waiters gets no more turns than one with few. */
export class Line<Waiter> {
  readonly #places: Pool;
  readonly #waiters = new Map<Holding, Waiter>();

  constructor(most = Infinity) {
    this.#places = new Pool(most);
  }

  get length(): number {
    return this.#waiters.size;
  }

  /**
   * Gives the way to leave, or nothing if the line is full and no party has more in it. A waiter that must make room for
   * a lighter party's hears of it through `onShed`.
   */
  join(party: Party, waiter: Waiter, onShed?: () => void): (() => void) | undefined {
    if (!this.#places.makeRoom(party, 1)) return undefined;
    const place = new Holding(this.#places, party);
    place.force(1);
    place.whenShed(() => {
      this.#waiters.delete(place);
      onShed?.();
    });
    this.#waiters.set(place, waiter);
    return () => this.#remove(place);
  }

  /** Takes out the next waiter. With `running`, that is one of the party with the least there, if it has a place. */
  shift(running?: Pool): Waiter | undefined {
    const place = this.#places.lightestIn(running);
    if (!place || running?.hasPlaceFor(place.party) === false) return undefined;
    const waiter = this.#waiters.get(place);
    this.#remove(place);
    this.moveBack(place.party);
    return waiter;
  }

  moveBack(party: Party): void {
    this.#places.moveBack(party);
  }

  #remove(place: Holding): void {
    place.release();
    this.#waiters.delete(place);
  }
}
