import { LRUCache } from "lru-cache";
import { loadCaller, type Caller } from "../../shared/caller.js";
import type { Principal } from "../../shared/decision.js";
import type { Directory, Records } from "../../shared/directory.js";
import { nextExpiry } from "../../shared/memberships.js";

/** Of each kind. It is a size rather than `max`, which would allocate all its slots after every admin write. */
const BOUNDS = { maxSize: 5000, sizeCalculation: () => 1 };

/**
 * Gives the records as of now. Rows are remembered only while the directory's version stands, and the version is read
 * for every call, so a revocation counts from the next one. Spend moves without a version, and is read by itself.
 */
export function currentRecords(directory: Directory): () => Promise<Records> {
  let latest: { version: number; records: Records } | undefined;
  return async () => {
    const version = await directory.version();
    if (latest?.version !== version) latest = { version, records: remembering(directory) };
    return latest.records;
  };
}

const callers = new WeakMap<Records, LRUCache<string, { caller: Caller; until: number }>>();

/** The same caller for as long as the records stand, so that the principal in the rules' input is made only once. */
export async function callerAt(records: Records, principal: Principal): Promise<Caller> {
  let known = callers.get(records);
  if (!known) callers.set(records, (known = new LRUCache(BOUNDS)));
  const [name, now] = [`${principal.type} ${principal.id}`, Date.now()];
  const kept = known.get(name);
  if (kept && now < kept.until) return kept.caller;
  const caller = await loadCaller(records, principal);
  const row = principal.type === "key" ? caller.key : caller.user;
  // Who pays for a user changes when a membership ends.
  if (row?.id === principal.id) known.set(name, { caller, until: nextExpiry(caller.user, now) });
  return caller;
}

function remembering(directory: Directory): Records {
  return {
    organization: remember((id) => directory.organization(id)),
    team: remember((id) => directory.team(id)),
    user: remember((id) => directory.user(id)),
    key: remember((id) => directory.key(id)),
  };
}

/**
 * A miss is not remembered, so a flood of unknown ids evicts nothing. Nor is a key that was found by its hash from
 * before a rotation: that lapses with time alone.
 */
function remember<Row extends { id: string }>(
  read: (id: string) => Promise<Row | undefined>,
): (id: string) => Promise<Row | undefined> {
  const rows = new LRUCache<string, Row>(BOUNDS);
  return async (id) => {
    const known = rows.get(id);
    if (known) return known;
    const row = await read(id);
    if (row?.id === id) rows.set(id, row);
    return row;
  };
}
