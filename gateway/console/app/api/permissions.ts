/** Which controls to show. The policy is asked; the console knows no role. */
import type { Action } from "../../../../shared/actions.js";
import { api, type ResourceQuery } from "./client.js";

export const PLATFORM: ResourceQuery = { type: "platform" };

const CHECKS_AT_ONCE = 1000;

export type May = (action: Action) => boolean;

/** Each item, with which of the actions the caller holds on it. */
export async function withPermissions<Item>(
  items: Item[],
  actions: Action[],
  resourceOf: (item: Item) => ResourceQuery,
): Promise<(Item & { may: May })[]> {
  const checks = items.flatMap((item) => actions.map((action) => ({ action, resource: resourceOf(item) })));
  const results: { allow: boolean }[] = [];
  for (let start = 0; start < checks.length; start += CHECKS_AT_ONCE) {
    const answer = await api("post /policy/check", { checks: checks.slice(start, start + CHECKS_AT_ONCE) });
    results.push(...answer.results);
  }
  return items.map((item, row) => {
    const held = actions.filter((_, column) => results[row * actions.length + column]?.allow);
    return { ...item, may: (action) => held.includes(action) };
  });
}

export async function permissionsOn(resource: ResourceQuery, actions: Action[]): Promise<May> {
  const [checked] = await withPermissions([resource], actions, () => resource);
  return (action) => checked?.may(action) === true;
}
