/**
 * The first release keeps no lineage, and its instances go on writing during an upgrade. Their audit records tell the
 * same, so the lineage is completed from those. `directory.lineage_position` says up to which record it is whole.
 */
import type { Knex } from "knex";
import { LAST_POSITION } from "../audit/record.js";
import { oneOf } from "../bulk.js";
import { dialectOf } from "../dialect.js";
import { withDirectoryLock } from "../directory-lock.js";
import { ifAny, step, type Step } from "../script/steps.js";
import type { Store } from "../store.js";

/** Other admin writes wait while these are read. */
const RECORDS_AT_ONCE = 10_000;

const WHOLE_UNTIL = "(select lineage_position from directory)";
const IN_RANGE = `position > ${WHOLE_UNTIL} and position <= ${WHOLE_UNTIL} + ${RECORDS_AT_ONCE}`;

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

/** A password is named after the last invitation that its user has claimed, unless that was for another one. */
const passwordNames = (userId: string): string => `
  update passwords set invitation_id = claim.object_id
  from audit claim join users on users.id = ${userId}
  where passwords.user_account = users.account_id and claim.position in (
    select max(position) from audit claim where ${IN_RANGE} and kind = 'invitation' and action = 'updated'
    and object_id not in (select invitation_id from further_passwords) group by ${userId}
  ) and not exists (
    select 1 from invitations where invitations.id = claim.object_id
    and invitations.membership_account is distinct from passwords.membership_account
  )`;

/** It writes only if the lineage is behind. */
export async function catchUpLineage(store: Store): Promise<void> {
  while ((await store.read<object[]>(isBehind)).length > 0) {
    await withDirectoryLock(store, { steps: () => recoverLineage(store.knex) });
  }
}

/** Reads the next of the records that the lineage lacks, if there are any. The directory must be locked. */
export function recoverLineage(knex: Knex): Step[] {
  const dialect = dialectOf(knex);
  const advance = `update directory set lineage_position = ${dialect.least}(lineage_position + ${RECORDS_AT_ONCE}, ${LAST_POSITION})`;
  const statements = [LINKS, ISSUING_KEYS, passwordNames(dialect.field("claim.after_value", "user_id")), advance];
  return ifAny(
    isBehind(knex),
    statements.map((sql) => step(knex.raw(sql))),
  );
}

/** For the update of `directory` by a write that is about to store this many records, and adds their lineage itself. */
export function markLineage(knex: Knex, records: number): { lineage_position: Knex.Raw } {
  const sql = `case when lineage_position >= ${LAST_POSITION} then ${LAST_POSITION} + ? else lineage_position end`;
  return { lineage_position: knex.raw(sql, [records]) };
}

function isBehind(knex: Knex): Knex.QueryBuilder {
  return knex("directory").whereRaw(`lineage_position < ${LAST_POSITION}`).select("id");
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
