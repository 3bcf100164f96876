/** An instance's open calls are under its lease. When that lapses, any other instance ends them. */
import type { Knex } from "knex";
import { NO_DEPLOYMENT, NO_TOKENS } from "../../../shared/ledger.js";
import { oneOf } from "../../bulk.js";
import { unlockedRows } from "../../locks.js";
import type { Integer } from "../../row-codec.js";
import { laterOfLatest } from "../clock.js";
import { ALL_ACCOUNTS, KNOWN } from "../columns.js";
import { BATCH_SIZE, LEASE_MS, type CallEnding } from "../driver.js";

export async function renewLease(knex: Knex, id: string, now: number): Promise<void> {
  // Another instance may have moved the clock on since this one read it.
  const expires_at = knex.raw(`(select ? + ${LEASE_MS} from ledger_clock)`, [laterOfLatest(knex, now)]);
  if ((await unlockedRows(knex, "leases", (rows) => rows.where({ id })).update({ expires_at })) > 0) return;
  if (!(await knex("leases").where({ id }).first<unknown>("id"))) {
    await knex("leases").insert({ id, expires_at }).onConflict("id").ignore();
  }
}

/** After an outage, every instance gets a whole lease in which to come back. */
export async function extendLeases(knex: Knex, now: number): Promise<void> {
  await unlockedRows(knex, "leases", (rows) => rows).update({ expires_at: now + LEASE_MS });
}

export async function giveUpLease(knex: Knex, id: string): Promise<void> {
  await unlockedRows(knex, "leases", (rows) => rows.where({ id })).update({ expires_at: 0 });
}

/** A lease stays while it has calls, since the first release finds them by it. */
export async function dropLapsedLeases(knex: Knex, now: number): Promise<void> {
  await unlockedRows(knex, "leases", (rows) =>
    rows.where("expires_at", "<=", now).whereNotExists(knex("open_calls").where("lease", knex.ref("leases.id"))),
  ).delete();
}

type OrphanRow = Record<"id" | "accounts", string> &
  Record<"hold", Integer> &
  Record<(typeof KNOWN)[number], Integer | null>;

/** Endings for open calls that are under no living lease, but for those named. */
export function findOrphans(knex: Knex, now: number, except: string[]): Promise<CallEnding[]> {
  const orphans = knex("open_calls")
    .whereNotIn("lease", knex("leases").select("id").where("expires_at", ">", now))
    .whereRaw("not (?)", [oneOf(knex, "id", except)]);
  return endingsOf(knex, orphans);
}

/** Endings for open calls under this lease that its instance doesn't know. */
export async function findForgotten(knex: Knex, lease: string, knows: (id: string) => boolean): Promise<CallEnding[]> {
  const ids = (await knex("open_calls").where({ lease }).pluck<string[]>("id")).filter((id) => !knows(id));
  if (ids.length === 0) return [];
  return endingsOf(knex, knex("open_calls").where(oneOf(knex, "id", ids)));
}

async function endingsOf(knex: Knex, calls: Knex.QueryBuilder): Promise<CallEnding[]> {
  const rows = await calls
    .limit(BATCH_SIZE)
    .select<OrphanRow[]>("id", "hold", ...KNOWN, knex.raw(`${ALL_ACCOUNTS} as accounts`));
  return rows.map(({ id, accounts, hold, known_cost, prompt_tokens, completion_tokens }) => ({
    id,
    levels: accounts.split(" ").map((account_id) => ({ account_id })),
    outcome: {
      status: "failure",
      estimated: true,
      abandoned: true,
      // The first release notes nothing but the hold.
      cost: BigInt(known_cost ?? hold),
      ...NO_DEPLOYMENT,
      ...NO_TOKENS,
      prompt_tokens: Number(prompt_tokens),
      completion_tokens: Number(completion_tokens),
    },
    stored: [],
  }));
}
