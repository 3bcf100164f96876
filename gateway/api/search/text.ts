/** What a search box's text finds in each kind of row. */
import { USER_NAMES, type TextSearch } from "../../../db/directory/query.js";
import { keyId } from "../../../shared/names.js";
import { secretsIn } from "../../../shared/pasted-secrets.js";
import { hideSecrets, holdsSecret } from "../../../shared/secrets.js";
import type { StoredType } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { hashesOf } from "./entries.js";

/** The hashes of the keys that the text may name: by a hash, by a secret, or by a line that holds a secret. */
export function hashesIn(text: string): string[] {
  return [...new Set([text, ...secretsIn(text)])].map(keyId);
}

/** A database may log a slow or failed query with its values, so an id that holds a secret is sent as its hash. */
export function withoutSecret(text: string): string {
  return holdsSecret(text, undefined, undefined) ? keyId(text) : text;
}

/** The text as a whole id, unless it may hold a secret. */
export function idsIn(text: string): string[] {
  return hideSecrets(text) === text ? [text] : [];
}

/** A random id is found only whole, since any part of it would match by chance. */
export async function textSearch(tx: Transaction, kind: StoredType, text: string): Promise<TextSearch> {
  if (kind === "user") return { columns: USER_NAMES, text };
  if (kind !== "key") return { columns: ["alias"], text, ids: idsIn(text) };
  const ids = [...(await hashesOf(tx, hashesIn(text), "later")).values()].flat();
  return { columns: ["alias", "name", "user_id"], text, ids, owners: await tx.access.reach("user:read") };
}
