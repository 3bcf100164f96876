import type { Knex } from "knex";
import type { Extent } from "../../shared/decision.js";
import { oneOf, withIds } from "../bulk.js";
import type { Database } from "../database.js";
import { rowDecoder, type Integer } from "../row-codec.js";
import type { AuditKind, Author } from "./record.js";

export interface AuditRecord extends Author {
  id: string;
  action: string;
  kind: AuditKind;
  object_id: string;
  /** The accounts of the organization and the team that the row lay in at the time. */
  organization_account: string | null;
  team_account: string | null;
  before_value: Record<string, unknown> | null;
  after_value: Record<string, unknown> | null;
}

export interface AuditQuery {
  within: Extent;
  where: { [C in "id" | "changed_by" | "changed_by_api_key" | "action" | "kind" | "object_id"]?: string | undefined };
  /** From this time, and before that one. */
  from?: number | undefined;
  until?: number | undefined;
  order: "asc" | "desc";
  limit: number;
  offset: number;
}

const recordOf = rowDecoder<AuditRecord>({ at: "number", before_value: "json", after_value: "json" });

export function searchAudit(database: Database, query: AuditQuery): Promise<{ records: AuditRecord[]; total: number }> {
  return database.read(async (knex) => {
    const { order, limit, offset } = query;
    const found = await matching(knex, query);
    const chosen = found().select("position").orderBy("position", order).limit(limit).offset(offset);
    const rows = await knex("audit").whereIn("position", chosen).orderBy("position", order).select<object[]>();
    const [count] = await found().count<{ n: Integer }[]>({ n: "*" });
    return { records: rows.map(recordOf), total: Number(count?.n ?? 0) };
  });
}

/** Scopes are matched by account, so an organization that reuses an id sees none of the old one's records. */
async function matching(knex: Knex, { within, where, from, until }: AuditQuery): Promise<() => Knex.QueryBuilder> {
  const rows = knex("audit").where(
    Object.fromEntries(Object.entries(where).filter(([, value]) => value !== undefined)),
  );
  if (from !== undefined) rows.where("at", ">=", from);
  if (until !== undefined) rows.where("at", "<", until);
  if (!within.platform) {
    const organizations = await withIds(knex, "organization", within.organizations).pluck<string[]>("account_id");
    const teams = await withIds(knex, "team", within.teams).pluck<string[]>("account_id");
    // An empty list in an `or` would keep the other from being read from its index alone.
    rows.where((any) => {
      if (organizations.length > 0 || teams.length === 0) any.where(oneOf(knex, "organization_account", organizations));
      if (teams.length > 0) any.orWhere(oneOf(knex, "team_account", teams));
    });
  }
  return () => rows.clone();
}
