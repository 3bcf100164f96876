/**
 * The first release keeps no lineage, and its instances go on writing during an upgrade. Their audit records tell the
 * same, so the lineage is completed from those. `directory.lineage_position` says up to which record it is whole.
 */
import type { Knex } from "knex";
import { nextPosition } from "../audit/record.js";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
import type { Integer } from "../row-codec.js";

/** Other admin writes wait while these are read. */
const RECORDS_AT_ONCE = 10_000;

const IN_RANGE = "position > :from and position <= :to";

/** A key's snapshot begins with `{"id":"`, and a hash has 64 characters. */
const LINKS = `
  with records as (
    select action, kind, object_id, changed_by_api_key as author, substr(before_value, 8, 64) as former
    from audit where ${IN_RANGE} and kind in ('key', 'invitation')
  ), rotations as (
    select * from records where kind = 'key' and action = 'updated' and former <> object_id
  )
  insert into lineage (parent, child, same_key)
  select author, object_id, false from records where action = 'created' and author is not null
  union select former, object_id, true from rotations
  union select author, object_id, false from rotations where author <> former
  on conflict do nothing`;

/** A key's last rotation comes after all that leads back to its creation. The time tells it from an earlier namesake. */
const ISSUING_KEYS = `
  with recursive hashes (key_id, name) as (
    select id, id from keys
    where issued_with is null and id in (select object_id from audit where ${IN_RANGE} and kind = 'key')
    union select key_id, parent from hashes join lineage on child = name and same_key
  )
  update keys set issued_with = changed_by_api_key
  from hashes join audit on object_id = hashes.name and audit.kind = 'key' and action = 'created'
  where keys.id = key_id and at = keys.created_at and changed_by_api_key is not null`;

/** It writes only if the lineage is behind. */
export async function catchUpLineage(database: Database): Promise<void> {
  const isBehind = (knex: Knex): PromiseLike<unknown> =>
    knex("audit").where("position", ">", knex("directory").select("lineage_position")).first("position");
  while (await database.read(isBehind)) {
    await database.write(async (trx) => {
      // This takes the lock of admin writes.
      const [row] = await trx("directory")
        .increment("version", 0)
        .returning<{ lineage_position: Integer }[]>("lineage_position");
      await recoverLineage(trx, Number(row?.lineage_position), (await nextPosition(trx)) - 1);
    });
  }
}

/** Reads the next of the records after `from`, up to `last`. Resolves to whether those were all. */
export async function recoverLineage(trx: Knex, from: number, last: number): Promise<boolean> {
  if (from >= last) return true;
  const range = { from, to: Math.min(last, from + RECORDS_AT_ONCE) };
  await trx.raw(LINKS, range);
  await trx.raw(ISSUING_KEYS, range);
  const claims = await trx("audit")
    .whereRaw(IN_RANGE, range)
    .where({ kind: "invitation", action: "updated" })
    .orderBy("position")
    .pluck<string[]>("after_value");
  for (const { id, user_id } of claims.map((claim) => JSON.parse(claim) as { id: string; user_id: string })) {
    const account = trx("users").where({ id: user_id }).select("account_id");
    await trx("passwords").whereIn("user_account", account).update({ invitation_id: id });
  }
  await trx("directory").update({ lineage_position: range.to });
  return range.to === last;
}

/** For a write that found the lineage whole, and has added its own part. */
export async function markLineage(trx: Knex): Promise<void> {
  await trx.raw("update directory set lineage_position = (select coalesce(max(position), 0) from audit)");
}

/** For keys that the first release has issued since the lineage was last completed: the keys that issued them. */
export async function findUnrecovered(knex: Knex, hashes: string[]): Promise<Map<string, string | null>> {
  const records = await knex("audit")
    .where(oneOf(knex, "object_id", hashes))
    .where({ kind: "key", action: "created" })
    .where("position", ">", knex("directory").select("lineage_position"))
    .orderBy("position")
    .select<{ object_id: string; changed_by_api_key: string | null }[]>("object_id", "changed_by_api_key");
  return new Map(records.map((record) => [record.object_id, record.changed_by_api_key]));
}
