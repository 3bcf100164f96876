/** Records that no request causes: the gateway writes them when it finds its settings or its rules changed. */
import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import type { JsonObject } from "../../shared/json.js";
import { kindColumns, nextPosition, recordEvents, type AuditEvent, type AuditKind } from "./record.js";

export type OwnChange = Omit<AuditEvent, "organization_id" | "team_id">;

/**
 * Records what `findChanges` finds. Most starts find nothing, and take no lock. The others look again under the lock of
 * admin writes, so that instances which meet the same change record it once.
 */
export async function recordChanges(trx: Knex, findChanges: () => Promise<OwnChange[]>): Promise<OwnChange[]> {
  if ((await findChanges()).length === 0) return [];
  await trx("directory").increment("version", 0);
  const changes = await findChanges();
  const events = changes.map((change) => ({ ...change, organization_id: null, team_id: null }));
  const author = { request_id: randomUUID(), route: "regogate serve", changed_by: "gateway", changed_by_api_key: null };
  await recordEvents(trx, events, { ...author, at: Date.now() }, await nextPosition(trx));
  return changes;
}

export function recordsOf(knex: Knex, kind: AuditKind, objectIds: string[]): Knex.QueryBuilder {
  return knex("audit").where(kindColumns(kind)).whereIn("object_id", objectIds);
}

/** What the latest record of each object left it as. */
export async function lastRecorded(knex: Knex, kind: AuditKind, objectIds: string[]): Promise<Map<string, JsonObject>> {
  const rows = await knex("audit")
    .whereIn("position", recordsOf(knex, kind, objectIds).max("position").groupBy("object_id"))
    .select<{ object_id: string; after_value: string }[]>("object_id", "after_value");
  return new Map(rows.map(({ object_id, after_value }) => [object_id, JSON.parse(after_value) as JsonObject]));
}
