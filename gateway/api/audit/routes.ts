import { Type } from "@sinclair/typebox";
import {
  readAudit,
  selectAudit,
  type AuditFilter,
  type AuditSelection,
  type Order,
} from "../../../db/reports/audit.js";
import { RegogateError } from "../../../shared/errors.js";
import { parseMoment } from "../../../shared/formats.js";
import { keyId, normalUserId } from "../../../shared/names.js";
import { DAY_MS } from "../../../shared/period.js";
import { runsOf } from "../../../shared/runs.js";
import { choice, fields, Moment, Name, optional } from "../../../shared/schema.js";
import { PLATFORM } from "../../../shared/target.js";
import type { Transaction } from "../../directory/transaction.js";
import { csvFile, Format, refuseWithCsv } from "../csv.js";
import { Page, PageFacts, pageSize, Pagination, Search, SortOrder } from "../paging.js";
import { readRoute } from "../route.js";
import { hashesOf } from "../search/entries.js";
import { hashesIn, idsIn } from "../search/text.js";
import { recordedPlaces } from "../visible.js";
import { AUDIT_COLUMNS, AuditView, kindNamed, showRecord, TABLE_NAMES } from "./view.js";

/** A search costs as much for one record as for many, so an export finds many at once. */
const POSITIONS_AT_ONCE = 20_000;
const RECORDS_AT_ONCE = 100;

export const listAudit = readRoute({
  method: "get",
  path: "/audit",
  summary: "List the records of admin writes, policy bundles and configured limits, newest first",
  input: fields({
    changed_by: optional(Name),
    changed_by_api_key: optional(Name),
    action: optional(choice(["created", "updated", "deleted"])),
    table_name: optional(choice(Object.values(TABLE_NAMES))),
    object_id: optional(Name),
    request_id: optional(Name),
    team_id: optional(Name),
    organization_id: optional(Name),
    search: Search,
    start_date: optional(Moment),
    end_date: optional(Moment),
    sort_by: optional(choice(["updated_at"])),
    sort_order: SortOrder,
    page: Page,
    page_size: pageSize(100),
    format: Format,
  }),
  output: fields({ audit_logs: Type.Array(AuditView), ...PageFacts }),
  actions: ["audit:read"],
  async answer(input, tx) {
    const [order, text] = [input.sort_order ?? "desc", input.search?.trim()];
    const selection = await select(tx, {
      where: {
        changed_by: input.changed_by ? normalUserId(input.changed_by) : undefined,
        changed_by_api_key: input.changed_by_api_key ? keyId(input.changed_by_api_key) : undefined,
        action: input.action ?? undefined,
        object_id: input.object_id ?? undefined,
        request_id: input.request_id ?? undefined,
      },
      kind: kindNamed(input.table_name),
      team: input.team_id ?? undefined,
      organization: input.organization_id ?? undefined,
      search: text ? await searchOf(tx, text) : undefined,
      from: parseMoment(input.start_date ?? ""),
      until: endOf(input.end_date ?? ""),
    });
    if (input.format === "csv") {
      refuseWithCsv(input, ["page", "page_size"]);
      return csvFile("audit", AUDIT_COLUMNS, allRecords(tx, selection, order));
    }
    const page = new Pagination(input.page, input.page_size ?? 10);
    const positions = await selection.positions({ order, ...page.range });
    const shown = await readable(tx, positions, order);
    return { audit_logs: shown, ...(await page.facts(positions.length, shown.length, () => selection.count())) };
  },
});

export const auditInfo = readRoute({
  method: "get",
  path: "/audit/:id",
  summary: "Read one audit record",
  input: fields({ id: Name }),
  output: AuditView,
  actions: ["audit:read"],
  async answer({ id }, tx) {
    const selection = await select(tx, { where: { id } });
    const [record] = await readable(tx, await selection.positions({ order: "desc", limit: 1 }), "desc");
    if (record) return record;
    await tx.access.require("audit:read", PLATFORM);
    throw new RegogateError("not_found_error", "There is no such audit record.");
  },
});

/** Whether the caller may read a record of what that request changed. */
export async function hasRecordOf(tx: Transaction, request_id: string): Promise<boolean> {
  const selection = await selectAudit(tx.services.reports, (await tx.access.reach("audit:read")).scopes, {
    where: { request_id },
  });
  return (await readable(tx, await selection.positions({ order: "desc", limit: RECORDS_AT_ONCE }), "desc")).length > 0;
}

async function searchOf(tx: Transaction, text: string): Promise<AuditFilter["search"]> {
  const ids = [idsIn(text), ...(await hashesOf(tx, hashesIn(text), "earlier")).values()].flat();
  return { text, ids, users: await tx.access.reach("user:read") };
}

/** A date without a time means the whole of that day. */
function endOf(text: string): number | undefined {
  const moment = parseMoment(text);
  return moment === undefined ? undefined : moment + (text.includes(":") ? 1 : DAY_MS);
}

async function select(tx: Transaction, filter: AuditFilter): Promise<AuditSelection> {
  const { scopes } = await tx.access.reach("audit:read");
  if (scopes.organizations.length + scopes.teams.length === 0) await tx.access.require("audit:read", PLATFORM);
  return selectAudit(tx.services.reports, scopes, filter);
}

async function* allRecords(tx: Transaction, selection: AuditSelection, order: Order): AsyncGenerator<AuditView[]> {
  let positions: number[] = [];
  do {
    positions = await selection.positions({ order, limit: POSITIONS_AT_ONCE, after: positions.at(-1) });
    for (const run of runsOf(positions, { weight: RECORDS_AT_ONCE })) yield await readable(tx, run, order);
  } while (positions.length === POSITIONS_AT_ONCE);
}

async function readable(tx: Transaction, positions: number[], order: Order): Promise<AuditView[]> {
  const records = await readAudit(tx.services.reports, positions, order);
  return tx.task.map(await tx.access.allowed("audit:read", records, await recordedPlaces(tx, records)), showRecord);
}
