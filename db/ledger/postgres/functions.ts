/**
 * The ledger's functions are named after a digest of their text. An edit thus makes new ones, and the instances of other
 * releases go on calling theirs. All versions share the tables, so they must count alike. None is ever dropped.
 */
import { hash } from "node:crypto";
import type { Knex } from "knex";
import { APPLY } from "./batch.js";
import { DAILY } from "./daily.js";
import { FOLDING } from "./folding.js";
import { SETTLEMENT } from "./settlement.js";

const TEMPLATES = [...FOLDING, ...DAILY, ...SETTLEMENT, APPLY];
export const VERSION = hash("sha256", TEMPLATES.join(), "hex").slice(0, 12);

/** Creates only what is missing, so it needs no privilege once all is there. The caller holds the schema's lock. */
export async function installFunctions(trx: Knex.Transaction): Promise<void> {
  const { rows } = await trx.raw<{ rows: { name: string }[] }>(
    `select proname as name from pg_proc where proname like :names and pg_function_is_visible(oid)
    union select typname from pg_type where typname like :names and pg_type_is_visible(oid)`,
    { names: `ledger%${VERSION}` },
  );
  for (const template of TEMPLATES) {
    const sql = template.replaceAll("_VERSION", `_${VERSION}`);
    const name = /ledger_\w+/.exec(sql)?.[0];
    if (!rows.some((row) => row.name === name)) await trx.raw(sql);
  }
}
