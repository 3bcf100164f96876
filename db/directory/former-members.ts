/** The accounts of memberships that have ended, which are taken up again if their users come back. */
import type { Knex } from "knex";
import type { Account } from "../../shared/entities.js";
import { insertAll, oneOf } from "../bulk.js";
import { accountOf, JOINED_COLUMNS, type EntityRow } from "./rows.js";

/** The team or the organization that a membership is of. */
export type GroupId = { team_id: string } | { organization_id: string };

/** By user. */
export async function findFormerAccounts(knex: Knex, group: GroupId, userIds: string[]): Promise<Map<string, Account>> {
  const rows = await formerMembers(knex, group, userIds)
    .join({ a: "accounts" }, "a.id", "account_id")
    .select<(EntityRow & { user_id: string })[]>("user_id", "account_id", ...JOINED_COLUMNS);
  const now = Date.now();
  return new Map(rows.map((row) => [row.user_id, accountOf(row, now)]));
}

export async function keepFormerAccounts(
  trx: Knex,
  group: GroupId,
  memberships: { user_id: string; account: Account }[],
): Promise<void> {
  const rows = memberships.map(({ user_id, account }) => ({ ...group, user_id, account_id: account.id }));
  // An instance of the first release lets someone join again without taking up their account.
  await forgetFormerAccounts(
    trx,
    group,
    rows.map(({ user_id }) => user_id),
  );
  await insertAll(trx, "former_members", rows);
}

export async function forgetFormerAccounts(trx: Knex, group: GroupId, userIds: string[]): Promise<void> {
  await formerMembers(trx, group, userIds).delete();
}

function formerMembers(knex: Knex, group: GroupId, userIds: string[]): Knex.QueryBuilder {
  return knex("former_members")
    .where(group)
    .where(oneOf(knex, "user_id", userIds));
}
