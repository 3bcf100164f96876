import { Type, type Static } from "@sinclair/typebox";
import type { AuditKind } from "../../db/audit/record.js";
import { searchAudit, type AuditQuery, type AuditRecord } from "../../db/audit/search.js";
import { RegogateError } from "../../shared/errors.js";
import { parseMoment } from "../../shared/formats.js";
import { keyId, normalUserId } from "../../shared/names.js";
import { DAY_MS } from "../../shared/period.js";
import {
  choice,
  fields,
  JsonObject,
  Moment,
  Name,
  nullable,
  optional,
  Text,
  timestamp,
  Timestamp,
} from "../../shared/schema.js";
import { narrowestPlace, PLATFORM, type Target } from "../../shared/target.js";
import type { Transaction } from "../directory/transaction.js";
import { Page, PageFacts, pageSize, Pagination, SortOrder } from "./paging.js";
import { readRoute } from "./route.js";

/** LiteLLM's clients filter by its table names. */
const TABLE_NAMES: Record<AuditKind, string> = {
  budget: "LiteLLM_BudgetTable",
  customer: "LiteLLM_EndUserTable",
  organization: "LiteLLM_OrganizationTable",
  organization_member: "LiteLLM_OrganizationMembership",
  team: "LiteLLM_TeamTable",
  team_member: "LiteLLM_TeamMembership",
  user: "LiteLLM_UserTable",
  key: "LiteLLM_VerificationToken",
  model: "LiteLLM_ProxyModelTable",
  invitation: "LiteLLM_InvitationLink",
};

const AuditView = fields({
  id: Text,
  updated_at: Timestamp,
  changed_by: Text,
  changed_by_api_key: nullable(Text),
  request_id: Text,
  route: Text,
  action: Text,
  table_name: Text,
  object_id: Text,
  before_value: nullable(JsonObject),
  updated_values: nullable(JsonObject),
});

export const listAudit = readRoute({
  method: "get",
  path: "/audit",
  summary: "List the records of admin writes, newest first",
  input: fields({
    changed_by: optional(Name),
    changed_by_api_key: optional(Name),
    action: optional(choice(["created", "updated", "deleted"])),
    table_name: optional(choice(Object.values(TABLE_NAMES))),
    object_id: optional(Name),
    start_date: optional(Moment),
    end_date: optional(Moment),
    sort_by: optional(choice(["updated_at"])),
    sort_order: SortOrder,
    page: Page,
    page_size: pageSize(100),
  }),
  output: fields({ audit_logs: Type.Array(AuditView), ...PageFacts }),
  actions: ["audit:read"],
  async answer(input, tx) {
    const page = new Pagination(input.page, input.page_size ?? 10);
    const { shown, found, total } = await readable(tx, {
      where: {
        changed_by: input.changed_by ? normalUserId(input.changed_by) : undefined,
        changed_by_api_key: input.changed_by_api_key ? keyId(input.changed_by_api_key) : undefined,
        action: input.action ?? undefined,
        kind: Object.entries(TABLE_NAMES).find(([, name]) => name === input.table_name)?.[0],
        object_id: input.object_id ?? undefined,
      },
      from: parseMoment(input.start_date ?? ""),
      until: endOf(input.end_date ?? ""),
      order: input.sort_order ?? "desc",
      ...page.range,
    });
    return { audit_logs: shown, ...(await page.facts(found, shown.length, () => total)) };
  },
});

export const auditInfo = readRoute({
  method: "get",
  path: "/audit/:id",
  summary: "Read the record of one admin write",
  input: fields({ id: Name }),
  output: AuditView,
  actions: ["audit:read"],
  async answer({ id }, tx) {
    const [record] = (await readable(tx, { where: { id }, order: "desc", limit: 1, offset: 0 })).shown;
    if (record) return record;
    await tx.access.require("audit:read", PLATFORM);
    throw new RegogateError("not_found_error", "There is no such audit record.");
  },
});

/** A date without a time means the whole of that day. */
function endOf(text: string): number | undefined {
  const moment = parseMoment(text);
  return moment === undefined ? undefined : moment + (text.includes(":") ? 1 : DAY_MS);
}

async function readable(
  tx: Transaction,
  query: Omit<AuditQuery, "within">,
): Promise<{ shown: Static<typeof AuditView>[]; found: number; total: number }> {
  const { scopes } = await tx.access.reach("audit:read");
  if (scopes.organizations.length + scopes.teams.length === 0) await tx.access.require("audit:read", PLATFORM);
  const { records, total } = await searchAudit(tx.services.database, { ...query, within: scopes });
  const allowed = await tx.access.allowed("audit:read", records, await placesOf(tx, records));
  return { shown: allowed.map(show), found: records.length, total };
}

/** A record is decided on the narrowest place that still exists, and that it still lies in. */
async function placesOf(
  { services: { reader } }: Transaction,
  records: AuditRecord[],
): Promise<(record: AuditRecord) => Target> {
  const account_id = records.flatMap((record) => [record.organization_account ?? [], record.team_account ?? []].flat());
  const organizations = await reader.find("organization", { where: { account_id } });
  const teams = await reader.find("team", { where: { account_id } });
  return ({ organization_account, team_account }) => {
    const organization = organizations.find(({ account }) => account.id === organization_account);
    const team = teams.find(({ account }) => account.id === team_account);
    const isStillThere = team?.organization_id === (organization?.id ?? null);
    return narrowestPlace({ team: isStillThere ? team : undefined, organization });
  };
}

function show(record: AuditRecord): Static<typeof AuditView> {
  const { id, changed_by, changed_by_api_key, request_id, route, action, object_id, before_value } = record;
  return {
    ...{ id, updated_at: timestamp(record.at), changed_by, changed_by_api_key, request_id, route, action },
    ...{ table_name: TABLE_NAMES[record.kind], object_id, before_value, updated_values: record.after_value },
  };
}
