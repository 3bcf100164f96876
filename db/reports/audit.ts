/** Finds audit records. A search of their text takes as long as a report. */
import type { Knex } from "knex";
import type { Extent } from "../../shared/decision.js";
import { kindColumns, type AuditKind, type Author } from "../audit/record.js";
import { oneOf } from "../bulk.js";
import { rowDecoder, type Integer } from "../row-codec.js";
import { findNamed, type NameSearch } from "./audit-names.js";
import { liveAccounts } from "./directory.js";
import type { Reports } from "./reports.js";

export interface AuditRecord extends Author {
  id: string;
  action: string;
  kind: AuditKind;
  subkind: AuditKind | null;
  object_id: string;
  /** The accounts of the organization and the team that the row lay in at the time. */
  organization_account: string | null;
  team_account: string | null;
  before_value: Record<string, unknown> | null;
  after_value: Record<string, unknown> | null;
}

type Column = "id" | "request_id" | "changed_by" | "changed_by_api_key" | "action" | "object_id";

export interface AuditFilter {
  where: { [C in Column]?: string | undefined };
  kind?: AuditKind | undefined;
  /** Each of these means every group that has had the id. */
  team?: string | undefined;
  organization?: string | undefined;
  search?: NameSearch | undefined;
  /** From this time, and before that one. */
  from?: number | undefined;
  until?: number | undefined;
}

export type Order = "asc" | "desc";

/** Records are wide, so a page is chosen by position before any is read whole. */
export interface AuditSelection {
  /** `after` goes on from that position of an earlier page. */
  positions(page: { order: Order; limit: number; offset?: number; after?: number | undefined }): Promise<number[]>;
  count(): Promise<number>;
}

const recordOf = rowDecoder<AuditRecord>({ at: "number", before_value: "json", after_value: "json", grants: "json" });

export async function selectAudit(reports: Reports, within: Extent, filter: AuditFilter): Promise<AuditSelection> {
  const { knex } = reports;
  const { where, kind, search, from, until } = filter;
  const inScope = await recordsWithin(reports, within);
  const rows = inScope().where(Object.fromEntries(Object.entries(where).filter(([, value]) => value !== undefined)));
  if (kind) rows.where(kindColumns(kind));
  if (from !== undefined) rows.where("at", ">=", from);
  if (until !== undefined) rows.where("at", "<", until);
  for (const group of ["team", "organization"] as const) {
    const id = filter[group];
    if (id !== undefined) rows.whereIn(`${group}_account`, await accountsEver(reports, group, id));
  }
  if (search) rows.whereIn("position", (await findNamed(reports, inScope, search))());
  let total: number | undefined;

  return {
    async positions({ order, limit, offset = 0, after }) {
      const page = rows.clone().select("position").orderBy("position", order).limit(limit).offset(offset);
      if (after !== undefined) page.where("position", order === "asc" ? ">" : "<", after);
      // A search may read every record, so its matches are counted in the same pass.
      else if (search) page.select(knex.raw("count(*) over () as total"));
      const found = await reports.rows<{ position: Integer; total?: Integer }>(page);
      if (found[0]?.total !== undefined) total = Number(found[0].total);
      return found.map(({ position }) => Number(position));
    },
    count: async () => total ?? Number((await reports.rows<{ n: Integer }>(rows.clone().count({ n: "*" })))[0]?.n),
  };
}

export async function readAudit(reports: Reports, positions: number[], order: Order): Promise<AuditRecord[]> {
  const rows = reports.knex("audit").whereIn("position", positions).orderBy("position", order);
  return reports.task.map(await reports.rows<object>(rows), recordOf);
}

/** Scopes are matched by account, so an organization that reuses an id sees none of the old one's records. */
async function recordsWithin(reports: Reports, within: Extent): Promise<() => Knex.QueryBuilder> {
  const { knex } = reports;
  if (within.platform) return () => knex("audit");
  const organizations = [...(await liveAccounts(reports, "organization", within.organizations)).values()];
  const teams = [...(await liveAccounts(reports, "team", within.teams)).values()];
  // An empty list in an `or` would keep the other from being read from its index alone.
  return () =>
    knex("audit").where((any) => {
      if (organizations.length > 0 || teams.length === 0) any.where(oneOf(knex, "organization_account", organizations));
      if (teams.length > 0) any.orWhere(oneOf(knex, "team_account", teams));
    });
}

async function accountsEver(reports: Reports, kind: "team" | "organization", object_id: string): Promise<string[]> {
  const records = reports.knex("audit").where({ kind, object_id });
  return (await reports.rows<{ id: string }>(records.distinct({ id: `${kind}_account` }))).map(({ id }) => id);
}
