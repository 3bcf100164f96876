import { randomUUID } from "node:crypto";
import type { Knex } from "knex";
import type { Kind } from "../../shared/entities.js";
import { insertAll, withIds } from "../bulk.js";
import type { Integer } from "../row-codec.js";

/** Who makes a write, with which key, and through which request. */
export interface Author {
  at: number;
  request_id: string;
  route: string;
  changed_by: string;
  /** The key's hash; `null` for the master key. */
  changed_by_api_key: string | null;
  /** The key that issued that key. */
  issued_with?: string | null;
}

/** The first release gives a kind that it doesn't know no table name, and its console fails on that. */
const LATER_KINDS = ["config", "policy"] as const;
const STAND_IN = "budget";

export type AuditKind = Kind | "invitation" | "model" | (typeof LATER_KINDS)[number];

/** How a kind is stored, and found. A later kind is a `subkind` of one that every running release can show. */
export function kindColumns(kind: AuditKind): { kind: AuditKind; subkind?: AuditKind | null } {
  if (LATER_KINDS.some((later) => later === kind)) return { kind: STAND_IN, subkind: kind };
  return kind === STAND_IN ? { kind, subkind: null } : { kind };
}

/** A write to something that is no entity, with the place where it lies. */
export interface AuditEvent {
  kind: AuditKind;
  object_id: string;
  organization_id: string | null;
  team_id: string | null;
  before?: object;
  after?: object;
}

export async function nextPosition(trx: Knex): Promise<number> {
  const [row] = await trx("audit").max<{ last: Integer | null }[]>({ last: "position" });
  return Number(row?.last ?? 0) + 1;
}

export async function recordEvents(trx: Knex, events: AuditEvent[], author: Author, first: number): Promise<void> {
  const organizations = await accountsOf(trx, "organization", events);
  const teams = await accountsOf(trx, "team", events);
  const records = events.map(({ kind, before, after, object_id, organization_id, team_id }, index) => ({
    ...author,
    position: first + index,
    id: randomUUID(),
    action: before ? (after ? "updated" : "deleted") : "created",
    subkind: null,
    ...kindColumns(kind),
    object_id,
    organization_account: organizations.get(organization_id) ?? null,
    team_account: teams.get(team_id) ?? null,
    before_value: before ? JSON.stringify(before) : null,
    after_value: after ? JSON.stringify(after) : null,
  }));
  await insertAll(trx, "audit", records);
}

async function accountsOf(
  trx: Knex,
  kind: "organization" | "team",
  events: AuditEvent[],
): Promise<Map<string | null, string>> {
  const ids = [...new Set(events.flatMap((event) => event[`${kind}_id`] ?? []))];
  if (ids.length === 0) return new Map();
  const rows = await withIds(trx, kind, ids).select<{ id: string; account_id: string }[]>("id", "account_id");
  return new Map(rows.map(({ id, account_id }) => [id, account_id]));
}
