import type { Store } from "../store.js";

/** Stores the hash unless one is stored already, and tells which one counts: several instances may start at once. */
export async function claimMasterKey(store: Store, hash: string): Promise<string> {
  await store.write((knex) => knex("directory").whereNull("master_key_hash").update({ master_key_hash: hash }));
  const [stored] = await store.read((knex) => knex("directory").pluck<string[]>("master_key_hash"));
  return stored ?? hash;
}

/** A configured master key retires the one that was made, also for a PDP that reads only the database. */
export async function forgetMasterKey(store: Store): Promise<void> {
  await store.write((knex) => knex("directory").whereNotNull("master_key_hash").update({ master_key_hash: null }));
}
