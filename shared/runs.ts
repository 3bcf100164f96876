/** Divides items, in their order, into runs of at most this weight and length. A heavier item stands alone. */
export function runsOf<Item>(
  items: readonly Item[],
  most: { weight: number; length?: number },
  weightOf: (item: Item) => number = () => 1,
): Item[][] {
  const runs: Item[][] = [];
  let weight = 0;
  for (const item of items) {
    const run = runs.at(-1);
    const fits = run !== undefined && run.length !== most.length && weight + weightOf(item) <= most.weight;
    if (fits) run.push(item);
    else runs.push([item]);
    weight = weightOf(item) + (fits ? weight : 0);
  }
  return runs;
}
