/** Records that no request causes: the gateway writes them when it finds its settings or its rules changed. */
import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import { steadyNow } from "../../shared/clock.js";
import type { JsonObject } from "../../shared/json.js";
import { withDirectoryLock } from "../directory-lock.js";
import type { Integer } from "../row-codec.js";
import { forbidden, type Step } from "../script/steps.js";
import type { Store } from "../store.js";
import { kindColumns, recordEvents, type AuditEvent, type AuditKind } from "./record.js";

export type OwnChange = Omit<AuditEvent, "organization_id" | "team_id">;

/**
 * Records what `findChanges` finds, together with the steps that make those changes. Most starts find nothing, and take
 * no lock. It looks again if another instance was quicker, so that instances which meet the same change record it once.
 */
export async function recordChanges(
  store: Store,
  findChanges: (knex: Knex) => Promise<OwnChange[]>,
  apply: (changes: OwnChange[]) => Step[] = () => [],
): Promise<OwnChange[]> {
  const { knex } = store;
  const [seen] = await store.read<{ last: Integer | null }[]>((knex) => knex("audit").max({ last: "position" }));
  const changes = await store.read(findChanges);
  if (changes.length === 0) return [];
  const newer = knex("audit")
    .where("position", ">", Number(seen?.last ?? 0))
    .whereNotNull("subkind");
  const events = changes.map((change) => ({ ...change, organization_id: null, team_id: null }));
  const author = { request_id: randomUUID(), route: "regogate serve", changed_by: "gateway", changed_by_api_key: null };
  const steps = [
    forbidden(knex, newer),
    ...recordEvents(knex, events, { ...author, at: steadyNow() }),
    ...apply(changes),
  ];
  const outcome = await withDirectoryLock(store, { steps: () => steps });
  return outcome === "stored" ? changes : recordChanges(store, findChanges, apply);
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
