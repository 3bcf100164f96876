/** Grouping, sorting and showing lists of any length, in the slices of a task. */
import { runsOf } from "../../shared/runs.js";
import type { Task } from "../../shared/scheduler.js";

/** So many rows are read, decided and shown together, which bounds each step that has no slices of its own. */
export const ROWS_AT_ONCE = 200;
const SORTED_AT_ONCE = 2000;

export type Groups<Key, Item> = Map<Key, [Item, ...Item[]]>;

/** In the order in which each key is first met. */
export async function groupsOf<Item, Key>(
  task: Task,
  items: Item[],
  keyOf: (item: Item) => Key,
): Promise<Groups<Key, Item>> {
  const groups: Groups<Key, Item> = new Map();
  await task.forEach(items, (item) => add(groups, keyOf(item), item));
  return groups;
}

/** The same in one go, which is quick where the items or the groups are few. */
export function groupsAtOnce<Item, Key>(items: Item[], keyOf: (item: Item) => Key): Groups<Key, Item> {
  const groups: Groups<Key, Item> = new Map();
  for (const item of items) add(groups, keyOf(item), item);
  return groups;
}

export function groupBy<Item>(items: Item[], keyOf: (item: Item) => string | null): (key: string) => Item[] {
  const groups = groupsAtOnce(items, keyOf);
  return (key) => groups.get(key) ?? [];
}

function add<Key, Item>(groups: Groups<Key, Item>, key: Key, item: Item): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}

/** One view of each group, in the order of `groupsOf`. */
export async function mapGroups<Item, Key, View>(
  task: Task,
  items: Item[],
  keyOf: (item: Item) => Key,
  show: (group: [Item, ...Item[]], key: Key) => View | Promise<View>,
): Promise<View[]> {
  const views: View[] = [];
  for (const [key, group] of await groupsOf(task, items, keyOf)) {
    // A report has 100,000 groups, most of which have nothing to wait for.
    const due = task.yieldIfDue();
    if (due) await due;
    const view = show(group, key);
    views.push(view instanceof Promise ? await view : view);
  }
  return views;
}

/** The same, as the fields of an object. A group without a name is left out. */
export async function recordOf<Item, View>(
  task: Task,
  items: Item[],
  nameOf: (item: Item) => string | null,
  show: (group: [Item, ...Item[]]) => View | Promise<View>,
): Promise<Record<string, View>> {
  // A name is a user's text, and may be `__proto__`.
  const record = Object.create(null) as Record<string, View>;
  await mapGroups(task, items, nameOf, (group, name) => {
    if (name === null) return undefined;
    const view = show(group);
    return view instanceof Promise ? view.then((shown) => (record[name] = shown)) : (record[name] = view);
  });
  return record;
}

/** Gives all that `step` gives for each run of the items. `weightOf` counts an item as so many rows. */
export async function inRuns<Item, Result>(
  task: Task,
  items: Item[],
  step: (run: Item[]) => Promise<Result[]>,
  weightOf?: (item: Item) => number,
): Promise<Result[]> {
  const results: Result[] = [];
  for (const run of runsOf(items, { weight: ROWS_AT_ONCE }, weightOf)) {
    await task.yieldIfDue();
    for (const result of await step(run)) results.push(result);
  }
  return results;
}

/** Highest first. Equal items keep their order. */
export async function descending<Item>(task: Task, items: Item[], valueOf: (item: Item) => number): Promise<Item[]> {
  if (items.length <= SORTED_AT_ONCE) {
    await task.yieldIfDue();
    return items.toSorted((a, b) => valueOf(b) - valueOf(a));
  }
  const middle = items.length >> 1;
  const first = await descending(task, items.slice(0, middle), valueOf);
  const second = await descending(task, items.slice(middle), valueOf);
  const merged: Item[] = [];
  let next = 0;
  await task.forEach(first, (item) => {
    for (let other; (other = second[next]) !== undefined && valueOf(other) > valueOf(item); next++) merged.push(other);
    merged.push(item);
  });
  return merged.concat(second.slice(next));
}
