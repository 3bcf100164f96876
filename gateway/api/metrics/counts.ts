type Label = string | number;

/**
 * What a counter has gained since the last scrape, by the values of its labels. prom-client joins and checks the labels
 * of each increment, which took about a fiftieth of a call.
 */
export class Counts {
  #amount: number | undefined;
  readonly #byLabel = new Map<Label, Counts>();

  add(labels: Label[], amount = 1, depth = 0): void {
    const label = labels[depth];
    if (label === undefined) return void (this.#amount = (this.#amount ?? 0) + amount);
    let next = this.#byLabel.get(label);
    if (!next) this.#byLabel.set(label, (next = new Counts()));
    next.add(labels, amount, depth + 1);
  }

  /** Each amount with its labels, once. */
  *take(labels: Label[] = []): Generator<[labels: Label[], amount: number]> {
    if (this.#amount !== undefined) yield [labels, this.#amount];
    this.#amount = undefined;
    for (const [label, next] of this.#byLabel) yield* next.take([...labels, label]);
  }
}
