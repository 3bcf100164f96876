import type { Knex } from "knex";
import type { Spending } from "../../shared/directory.js";
import { oneOf } from "../bulk.js";
import { PLATFORM_ACCOUNT } from "../ledger/columns.js";
import { postedSpend } from "../ledger/postings.js";
import { nanosOrNull } from "../row-codec.js";
import { currentSpend, type SpendRow } from "./rows.js";

/** A plain read, which neither takes a lock nor waits for one. */
export async function readSpending(knex: Knex, accountIds: string[]): Promise<Spending> {
  const rows = await knex({ a: "accounts" })
    .where(oneOf(knex, "id", [PLATFORM_ACCOUNT, ...accountIds]))
    .select<(SpendRow & { id: string })[]>("id", "max_budget", "spend", "period_end", ...postedSpend(knex));
  const now = Date.now();
  const accounts = new Map(rows.map((row) => [row.id, currentSpend(row, now)]));
  const max_budget = nanosOrNull(rows.find(({ id }) => id === PLATFORM_ACCOUNT)?.max_budget ?? null);
  return { accounts, platform: { max_budget, spend: accounts.get(PLATFORM_ACCOUNT) ?? 0n } };
}
