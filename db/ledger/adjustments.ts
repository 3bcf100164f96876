import type { Knex } from "knex";
import { greatest, least, type Nanos } from "../../shared/money.js";
import { DAY_MS, periodAt } from "../../shared/period.js";
import { numberOrNull, type Integer } from "../row-codec.js";
import { readClock } from "./clock.js";
import { ACCOUNT_COLUMNS, isPersonalLevel } from "./columns.js";

/**
 * What admin writes do to an account's spend. Both run inside the write's transaction with the account locked, so no
 * call of that account is admitted or settled meanwhile.
 */

interface AccountRow {
  id: string;
  level: string;
  budget_duration: string | null;
  spend: Integer;
  period_start: Integer;
  period_end: Integer | null;
  alerted_budget: Integer | null;
}

type AdjustmentRow = Record<"period_start" | "previous_spend" | "spend" | "calls_cost", Integer>;

/** Sets `budget_duration`, and makes the account's spend that of the new period. Repeating it changes nothing. */
export async function changePeriod(
  trx: Knex.Transaction,
  accountId: string,
  budgetDuration: string | null,
): Promise<void> {
  const [account, now] = await load(trx, accountId);
  const { start, end } = periodOf(budgetDuration, now);
  const row = trx("accounts").where({ id: accountId });
  if (start === Number(account.period_start) && end === numberOrNull(account.period_end)) {
    await row.update({ budget_duration: budgetDuration });
    return;
  }
  const spend = await adjustedSince(trx, account, start);
  const held = await sum(rowsOf(trx("open_calls"), account).where("admitted_at", ">=", start), "hold");
  await row.update({
    budget_duration: budgetDuration,
    period_start: start,
    period_end: end,
    spend,
    held,
    alerted_budget: stillAlerted(account, now, spend),
  });
}

/** Sets the spend of the current period, and records that it was set. Open calls are charged on top of it. */
export async function setSpend(trx: Knex.Transaction, accountId: string, spend: Nanos): Promise<void> {
  const [account, now] = await load(trx, accountId);
  const { start, end } = periodOf(account.budget_duration, now);
  const over = isOver(account, now);
  const last = await trx("adjustments")
    .where({ account_id: accountId })
    .first<{ position: Integer | null }>(trx.raw("max(position) as position"));
  await trx("adjustments").insert({
    account_id: accountId,
    position: Number(last.position) + 1,
    at: now,
    period_start: start,
    previous_spend: over ? 0n : account.spend,
    spend,
    calls_cost: await costOfDays(trx, account, 0),
  });
  await trx("accounts")
    .where({ id: accountId })
    .update({
      spend,
      alerted_budget: stillAlerted(account, now, spend),
      ...(over && { period_start: start, period_end: end, held: 0 }),
    });
}

async function load(trx: Knex.Transaction, id: string): Promise<[AccountRow, number]> {
  const account = await trx<AccountRow>("accounts").where({ id }).first();
  if (!account) throw new Error("The account does not exist.");
  const { now } = await readClock(trx);
  return [account, Math.max(now, Number(account.period_start))];
}

function periodOf(duration: string | null, now: number): { start: number; end: number | null } {
  return duration === null ? { start: 0, end: null } : periodAt(duration, now);
}

/** The stored counters are of a period that has ended, or of none. */
function isOver(account: AccountRow, now: number): boolean {
  return account.budget_duration !== null && Number(account.period_end) <= now;
}

/** An alert is due again once spend has been below the soft budget. */
function stillAlerted(account: AccountRow, now: number, spend: Nanos): Integer | null {
  const { alerted_budget } = account;
  return alerted_budget !== null && !isOver(account, now) && spend >= BigInt(alerted_budget) ? alerted_budget : null;
}

/** The cost of the calls since `start`, with each adjustment since then applied at its own moment. */
async function adjustedSince(trx: Knex.Transaction, account: AccountRow, start: number): Promise<Nanos> {
  const cost = await costSince(trx, account, start);
  const adjustments = await trx("adjustments")
    .where({ account_id: account.id })
    .where("at", ">=", start)
    .orderBy("position")
    .select<AdjustmentRow[]>();
  if (adjustments.length === 0) return cost;

  const ever = await costOfDays(trx, account, 0);
  let spend = cost;
  for (const adjustment of adjustments) {
    const later = least(cost, greatest(0n, ever - BigInt(adjustment.calls_cost)));
    const [set, before] = [BigInt(adjustment.spend), spend - later];
    const difference = set - BigInt(adjustment.previous_spend);
    // If its period began before the new one, nothing says which part it was about: a raise counts in full, and a cut
    // only caps the spend.
    const within = Number(adjustment.period_start) >= start;
    spend = later + (within ? greatest(set, before + difference) : least(set, before + greatest(0n, difference)));
  }
  return greatest(0n, spend);
}

/** Whole days come from the daily totals, and only the part of a day from call rows. */
async function costSince(trx: Knex.Transaction, account: AccountRow, start: number): Promise<Nanos> {
  const midnight = start - (start % DAY_MS);
  const sinceMidnight = await costOfDays(trx, account, midnight);
  if (start === midnight || sinceMidnight === 0n) return sinceMidnight;

  const member = await memberOf(trx, account);
  const between = (from: number, to: number): Promise<Nanos> =>
    sum(
      rowsOf(trx("calls"), account)
        .where(member)
        .whereBetween("admitted_at", [from, to - 1]),
      "cost",
    );
  const firstDay = await between(start, midnight + DAY_MS);
  // Read after the rows, since retention moves it before it deletes any.
  const { expired_before } = await readClock(trx);
  if (expired_before <= start) return firstDay + (await costOfDays(trx, account, midnight + DAY_MS));
  // The expired calls of that day may lie on either side of the start, and count against the spender.
  return sinceMidnight - (await between(midnight, start));
}

/** For a membership, a filter for its user, by whom its rows are indexed. */
async function memberOf(trx: Knex.Transaction, { id, level }: AccountRow): Promise<{ user_account?: string }> {
  if (!level.endsWith("_member")) return {};
  const user = await trx(`${level}s as members`)
    .join("users", "users.id", "members.user_id")
    .where("members.account_id", id)
    .first<{ account_id: string } | undefined>("users.account_id");
  return user ? { user_account: user.account_id } : {};
}

function rowsOf(calls: Knex.QueryBuilder, { id, level }: AccountRow): Knex.QueryBuilder {
  const column = ACCOUNT_COLUMNS.get(level);
  if (column) return calls.where(column, id);
  return level === "platform" ? calls : calls.whereRaw("replace(other_accounts, ?, '') <> other_accounts", [id]);
}

async function costOfDays(trx: Knex.Transaction, account: AccountRow, firstDay: number): Promise<Nanos> {
  const member = await memberOf(trx, account);
  const days = isPersonalLevel(account.level)
    ? rowsOf(trx("daily_usage"), account).where(member)
    : trx("daily_totals").where({ account_id: account.id });
  return sum(days.where("day", ">=", firstDay), "cost");
}

async function sum(rows: Knex.QueryBuilder, column: string): Promise<Nanos> {
  const [row] = await rows.sum<{ total: Integer | null }[]>({ total: column });
  return BigInt(row?.total ?? 0);
}
