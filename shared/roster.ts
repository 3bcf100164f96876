/**
 * A collection for things that come and go by the thousand. A `Set` would do, but each table that it outgrows keeps its
 * members and the next table alive, so once one table is old, every later member outlives the quick garbage collections.
 */
export class Roster<Member extends object> {
  readonly #places: (Member | undefined)[] = [];
  readonly #vacant: number[] = [];

  /** Returns the function that takes the member out again, to be called once. */
  add(member: Member): () => void {
    const place = this.#vacant.pop() ?? this.#places.length;
    this.#places[place] = member;
    return () => {
      this.#places[place] = undefined;
      this.#vacant.push(place);
    };
  }

  members(): Member[] {
    return this.#places.filter((member) => member !== undefined);
  }
}
