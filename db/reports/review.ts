/** What an access review needs beside the directory's own rows. */
import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import { numberOrNull, type Integer } from "../row-codec.js";
import { jsonField } from "./json-field.js";
import type { Reports } from "./reports.js";

/** A write that gave someone a role, by making their row or by changing its role. */
export interface RoleAssignment {
  user_id: string;
  role: string;
  changed_by: string;
  at: number;
  /** The organization in whose audit log it is. */
  organization_account: string | null;
}

/**
 * Oldest first. A row's own stamps name whoever last changed anything in it, so this reads the audit log, which every
 * release, import and sign-in writes. `ids` are those of users, or of the organizations or teams of memberships.
 */
export async function findRoleAssignments(
  reports: Reports,
  kind: "user" | "organization_member" | "team_member",
  ids: string[],
): Promise<RoleAssignment[]> {
  const { knex } = reports;
  const role = jsonField(knex, "after_value", "role");
  const query = knex("audit")
    .where(oneOf(knex, "object_id", ids))
    .where({ kind })
    .whereNotNull("after_value")
    .whereRaw("(before_value is null or ? <> ?)", [jsonField(knex, "before_value", "role"), role])
    .select("changed_by", "at", "organization_account")
    .select({ role, user_id: jsonField(knex, "after_value", kind === "user" ? "id" : "user_id") })
    .orderBy("position");
  const rows = await reports.rows<Omit<RoleAssignment, "at"> & { at: Integer }>(query);
  return rows.map((row) => ({ ...row, at: Number(row.at) }));
}

/** By account, for the keys that were ever used. Of a call whose row has expired, only the day is known. */
export async function findLastUses(reports: Reports, accounts: string[]): Promise<Map<string, number>> {
  const { knex } = reports;
  const latest = (table: string, time: string, account: string): Knex.QueryBuilder =>
    knex(table).max(time).where(account, knex.ref("accounts.id"));
  const query = knex("accounts")
    .where(oneOf(knex, "id", accounts))
    .select("id", {
      call: latest("calls", "admitted_at", "key_account"),
      day: latest("daily_usage", "day", "key_account"),
      request: latest("key_uses", "at", "account_id"),
    });
  const rows = await reports.rows<{ id: string } & Record<"call" | "day" | "request", Integer | null>>(query);
  const uses = new Map<string, number>();
  for (const { id, call, day, request } of rows) {
    const times = [call, day, request].flatMap((time) => numberOrNull(time) ?? []);
    if (times.length > 0) uses.set(id, Math.max(...times));
  }
  return uses;
}
