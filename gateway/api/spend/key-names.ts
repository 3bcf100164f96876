/** Names the keys of an export, of which a platform may have 100,000. */
import { findNamedKeys } from "../../../db/reports/directory.js";
import { displayName } from "../../../shared/display-names.js";
import type { Transaction } from "../../directory/transaction.js";
import { entriesById, type Entry } from "../search/entries.js";
import { visibleIds } from "../visible.js";

export type Naming = Pick<Entry, "name" | "detail" | "deleted_at">;

/**
 * Gives what `entriesById` does. Where the caller's scopes settle who reads keys and users, the query has those scopes,
 * and so no facts are loaded for a decision.
 */
export function keyNamer(tx: Transaction): (ids: string[]) => Promise<Map<string, Naming>> {
  const { access } = tx;
  const sampled = new Set<string>();

  /** Scopes know nothing of a key's routes, so one row of each type is still decided. */
  async function admits(type: "key" | "user", id: string | undefined): Promise<boolean> {
    if (id === undefined || sampled.has(type)) return true;
    return (await visibleIds(tx, type, [id])).length > 0 && Boolean(sampled.add(type));
  }

  return async (ids) => {
    const settled = [await access.coveredByScopes("key:read", []), await access.coveredByScopes("user:read", [])];
    if (settled.includes(undefined)) return entriesById(tx, "key", ids);
    const reach = { keys: await access.reach("key:read"), users: await access.reach("user:read") };
    const keys = await findNamedKeys(tx.services.reports, ids, reach);
    const anOwner = keys.find(({ owner }) => owner)?.owner;
    if (!(await admits("key", keys[0]?.id)) || !(await admits("user", anOwner?.id))) return entriesById(tx, "key", ids);

    const names = new Map<string, Naming>();
    for (const { owner, user_id, ...key } of keys) {
      const detail = owner ? displayName("user", owner) : (user_id ?? "Service key");
      names.set(key.id, { name: displayName("key", key), detail, deleted_at: null });
    }
    const others = ids.filter((id) => !names.has(id));
    return others.length > 0 ? new Map([...names, ...(await entriesById(tx, "key", others))]) : names;
  };
}
