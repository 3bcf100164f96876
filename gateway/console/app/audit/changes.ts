/** What an audit record says was done, in words. */
import { isObject } from "../../../../shared/json.js";
import type { AuditLogItem } from "../api/client.js";
import { labelOf, titleOf, valueOf } from "../requests/wording.js";
import { dateTime } from "../ui/format.js";

/** The record itself tells who wrote and when. */
const STAMPS = new Set(["created_at", "created_by", "updated_at", "updated_by"]);

/** A rotation changes all of these, which say no more than the secret's new ending does. */
const OF_ROTATION = new Set(["id", "previous_id"]);

const ASKED = "Asked for: ";

export interface Difference {
  field: string;
  label: string;
  before: string;
  after: string;
}

export const isOfKey = ({ table_name }: AuditLogItem): boolean => table_name === "LiteLLM_VerificationToken";

function textOf(field: string, value: unknown): string {
  if (["null", "[]", "{}"].includes(JSON.stringify(value ?? null))) return "";
  if ((typeof value === "number" || typeof value === "string") && /_(at|until)$/.test(field)) return dateTime(value);
  // An amount stays exact, since rounding could hide its change.
  return typeof value === "number" && !field.endsWith("_ms") ? String(value) : valueOf(field, value);
}

export const isOfRequest = ({ table_name }: AuditLogItem): boolean => table_name === "Regogate_Request";

/** What a request asks for is shown field by field, beside its own. */
function fieldsOf(record: AuditLogItem, row: AuditLogItem["before_value"]): Record<string, unknown> {
  const { body, ...own } = row ?? {};
  if (!isOfRequest(record) || !isObject(body)) return row ?? {};
  return { ...own, ...Object.fromEntries(Object.entries(body).map(([field, value]) => [ASKED + field, value])) };
}

export function differences(record: AuditLogItem): Difference[] {
  const [before_value, updated_values] = [
    fieldsOf(record, record.before_value),
    fieldsOf(record, record.updated_values),
  ];
  return Object.keys({ ...before_value, ...updated_values })
    .filter((field) => !STAMPS.has(field) && !(isRotation(record) && OF_ROTATION.has(field)))
    .map((path) => {
      const field = path.replace(ASKED, "");
      const label = isOfKey(record) && field === "name" ? "Secret" : labelOf(field);
      return {
        field,
        label: path === field ? label : ASKED + label,
        before: textOf(field, before_value[path]),
        after: textOf(field, updated_values[path]),
      };
    })
    .filter(({ before, after }) => before !== after);
}

function isRotation(record: AuditLogItem): boolean {
  return isOfKey(record) && record.action === "updated" && record.before_value?.id !== record.updated_values?.id;
}

export function changeOf(record: AuditLogItem): string {
  const { table_name, action, before_value, updated_values } = record;
  if (table_name === "Regogate_Policy") return "activated";
  if (isRotation(record)) return "rotated";
  if (isOfRequest(record) && action === "updated" && typeof updated_values?.status === "string")
    return updated_values.status;
  const isBlocked = Boolean(updated_values?.blocked);
  if (action !== "updated" || Boolean(before_value?.blocked) === isBlocked) return action;
  if (table_name.endsWith("Membership")) return isBlocked ? "suspended" : "reinstated";
  return isBlocked ? "blocked" : "unblocked";
}

/** What else changed, beside what `changeOf` says. */
export function summaryOf(record: AuditLogItem): string {
  const route = record.updated_values?.route;
  if (isOfRequest(record)) return typeof route === "string" ? titleOf(route) : "";
  if (record.action !== "updated" || record.table_name === "Regogate_Policy") return "";
  const others = differences(record).filter(({ field, label }) => !field.startsWith("blocked") && label !== "Secret");
  return others
    .map(({ field, label, after }) => (field === "previous_until" && after ? `${label} ${after}` : label))
    .join(", ");
}
