import { LRUCache } from "lru-cache";
import type { Directory, Records } from "../../shared/directory.js";

const ROWS_OF_EACH_KIND = 5000;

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
  // Bounded by size rather than by `max`, which would allocate all its slots after every admin write.
  const rows = new LRUCache<string, Row>({ maxSize: ROWS_OF_EACH_KIND, sizeCalculation: () => 1 });
  return async (id) => {
    const known = rows.get(id);
    if (known) return known;
    const row = await read(id);
    if (row?.id === id) rows.set(id, row);
    return row;
  };
}
