/** In the order in which each key is first met. */
export function groupEntries<Item, Key>(items: Item[], keyOf: (item: Item) => Key): [Key, [Item, ...Item[]]][] {
  const groups = new Map<Key, [Item, ...Item[]]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return [...groups];
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string | null): (key: string) => Item[] {
  const groups = new Map(groupEntries(items, keyOf));
  return (key) => groups.get(key) ?? [];
}
