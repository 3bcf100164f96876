// Each check gives its figures and its violations.
import { timeOf } from "../timeline.js";

export const verdict = (figures, ...violations) => ({ figures, violations: violations.flat().filter(Boolean) });
export const sumOf = (rows) => rows.reduce((sum, { cost }) => sum + Number(cost), 0);

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) (groups.get(keyOf(item)) ?? groups.set(keyOf(item), []).get(keyOf(item))).push(item);
  return groups;
}

/** Names a request in a violation. */
export function describe({ number, path, id, key, gateway, began, ended, status = "no answer", problem = "" }) {
  const time = `${timeOf(began)} for ${Math.round(ended - began)} ms`;
  return `${path ?? `call ${number}`} (${id}) of ${key?.user_id} on process ${gateway.pid}, at ${time}: ${status} ${problem}`;
}
