/** Takes back a false jump of the clock. Whatever it dated in the future is dated at the present instead. */
import type { Database } from "better-sqlite3";
import type { Knex } from "knex";
import { DAY_MS } from "../../../shared/period.js";
import { isPostgres } from "../../connection.js";
import { unlockedRows } from "../../locks.js";
import { readClockRow } from "../clock.js";
import { HOLDER_COLUMNS, SUMS, TAGGED_COLUMNS, TAGGED_KEY, TOTAL_SUMS, USAGE_KEY } from "../columns.js";
import { LEASE_MS, LOCK_WAIT_MS } from "../driver.js";
import { CLOCK_LOCK } from "../postgres/locks.js";
import { flushJournal } from "../sqlite/state.js";
import { hasComeBack } from "./timekeeper.js";

const LONG_CALL_MS = 600_000;

const DATED = {
  open_calls: "admitted_at",
  postings: "admitted_at",
  adjustments: "at",
  stored_state: "created_at",
  refusals: "at",
  key_uses: "at",
};

/** Gives the number of calls that were dated anew, or nothing if another instance came first. */
export async function rewind(trx: Knex.Transaction): Promise<number | undefined> {
  // Calls will wait for this transaction, so it must not wait long itself, for a row or for its instance.
  if (isPostgres(trx)) {
    await trx.raw(`set local lock_timeout = ${4 * LOCK_WAIT_MS}; set local idle_in_transaction_session_timeout = 2000`);
  }
  // Batches of the first release begin by locking this row.
  await trx("ledger_clock").update({ id: 1 });
  const clock = await readClockRow(trx);
  if (!hasComeBack(clock)) return undefined;
  if (!isPostgres(trx)) flushJournal((await (trx.client as Knex.Client).acquireConnection()) as Database);
  // An account that this misses is found by its next call.
  await unlockedRows(trx, "accounts", (rows) =>
    rows.where("period_start", ">", clock.wall).orWhere("window_start", ">", clock.wall + 1000),
  ).update({ needs_recount: true });

  if (isPostgres(trx)) await trx.raw(`select pg_advisory_xact_lock(${CLOCK_LOCK})`);
  const { wall: now } = await readClockRow(trx);
  const calls = await trx("calls")
    .where("admitted_at", ">", now)
    .update({ admitted_at: now, ended_at: trx.raw("ended_at - admitted_at + ?", [now]) });
  // The bound on admission lets the index find the calls that were open at the jump.
  await trx("calls")
    .where("admitted_at", ">", Number(clock.jumped_from) - LONG_CALL_MS)
    .where("ended_at", ">=", clock.jumped_to)
    .update({ ended_at: now });
  for (const [table, time] of Object.entries(DATED)) await trx(table).where(time, ">", now).update(time, now);
  await trx("adjustments").where("period_start", ">", now).update({ period_start: now });

  const today = now - (now % DAY_MS);
  await moveDays(trx, "daily_totals", today, { key: ["account_id"], sums: TOTAL_SUMS, others: [] });
  await moveDays(trx, "daily_usage", today, { key: USAGE_KEY, sums: SUMS, others: HOLDER_COLUMNS });
  await moveDays(trx, "daily_tags", today, { key: TAGGED_KEY, sums: SUMS, others: TAGGED_COLUMNS });
  await trx("leases").update({ expires_at: now + LEASE_MS });
  const expired_before = Math.min(clock.expired_before, now);
  await trx("ledger_clock").update({ latest: now, expired_before, jumped_from: null, jumped_to: null });
  return calls;
}

async function moveDays(
  trx: Knex,
  table: string,
  today: number,
  { key, sums, others }: Record<"key" | "sums" | "others", readonly string[]>,
): Promise<void> {
  const values = [...others.map((column) => `min(${column})`), ...sums.map((column) => `sum(${column})`)];
  await trx.raw(
    `insert into ${table} (day, ${[...key, ...others, ...sums].join()})
    select ${today}, ${key.join()}, ${values.join()} from ${table} where day >= ${today + DAY_MS} group by ${key.join()}
    on conflict (day, ${key.join()}) do update set ${sums.map((sum) => `${sum} = ${table}.${sum} + excluded.${sum}`).join()}`,
  );
  await trx(table)
    .where("day", ">=", today + DAY_MS)
    .delete();
}
