import type { Knex } from "knex";
import type { Database } from "../database.js";

/** Stores the hash unless one is stored already, and tells which one counts: several instances may start at once. */
export async function claimMasterKey(database: Database, hash: string): Promise<string> {
  return database.write(async (trx) => {
    await trx("directory").whereNull("master_key_hash").update({ master_key_hash: hash });
    const [stored] = await trx("directory").pluck<string[]>("master_key_hash");
    return stored ?? hash;
  });
}

/** A configured master key retires the one that was made, also for a PDP that reads only the database. */
export async function forgetMasterKey(trx: Knex.Transaction): Promise<void> {
  await trx("directory").whereNotNull("master_key_hash").update({ master_key_hash: null });
}
