import type { DirectoryHandle as Directory } from "../shared/directory.js";
import { openDatabase } from "./database.js";
import { createSearchingReader } from "./reports/search.js";

export type { Directory };

/**
 * Opens a gateway's database for reading: `postgres://…`, `postgresql://…` or `sqlite:PATH`, and `sqlite:regogate.db`
 * when the URL is left out. It never writes or migrates, so a read-only database role is enough.
 */
export async function openDirectory(url?: string): Promise<Directory> {
  return createSearchingReader(await openDatabase(url, { readOnly: true }));
}
