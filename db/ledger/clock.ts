/** The ledger's time: the database's, or the latest that the ledger has seen if that is later. */
import type { Knex } from "knex";
import { CLOCK_TOLERANCE_MS, isNear } from "../../shared/clock.js";
import { isPostgres } from "../connection.js";
import { dialectOf, POSTGRES, type Dialect } from "../dialect.js";
import { rowDecoder, type Integer } from "../row-codec.js";

/** Nothing is deleted on the strength of a jump until the clock has kept to its new time for this long. */
export const PROBATION_MS = 3_600_000;

export interface ClockRow {
  /** The database's time, whatever it is. */
  wall: number;
  /** Moves with the instances' heartbeats. */
  latest: number;
  /** Every call admitted since then still has its row. */
  expired_before: number;
  /** The last jump ahead that no running instance could confirm. It may be a time in which none ran. */
  jumped_from: number | null;
  jumped_to: number | null;
}

const clockOf = rowDecoder<ClockRow>({
  wall: "number",
  latest: "number",
  expired_before: "number",
  jumped_from: "number",
  jumped_to: "number",
});

export async function readClockRow(knex: Knex): Promise<ClockRow> {
  const columns = isPostgres(knex) ? ["*", knex.raw(`${POSTGRES.now} as wall`)] : ["*"];
  const row = await knex("ledger_clock").first<object>(columns);
  return clockOf({ wall: Date.now(), ...row });
}

/** A jump that the ledger's row has not followed is one that the instances doubt. */
export async function readClock(knex: Knex): Promise<{ now: number }> {
  const { wall, latest, jumped_to } = await readClockRow(knex);
  return { now: latest < (jumped_to ?? 0) ? latest : Math.max(latest, wall) };
}

/** The same in SQL. */
export function ledgerTime({ greatest, now }: Dialect): string {
  return `(select case when latest < jumped_to then latest else ${greatest}(latest, ${now}) end from ledger_clock)`;
}

/** In a statement on the clock's row. */
export function laterOfLatest(knex: Knex, time: number): Knex.Raw {
  return knex.raw("case when latest > :time then latest else :time end", { time });
}

/** The time of a batch. The wall clock is believed if it agrees with the instance's reckoning, or with the other instances'. */
export function batchTime(wall: number, expected: number, latest: number): number {
  return Math.max(latest, isNear(wall, expected) || isNear(wall, latest) ? wall : expected);
}

/** The same in PostgreSQL, for a function with the variable `expected`. */
export const BATCH_TIME = `(
  select greatest(latest, case when least(abs(wall - expected), abs(wall - latest)) <= ${CLOCK_TOLERANCE_MS} then wall else expected end)
  from ledger_clock, (select ${POSTGRES.now} as wall) w where id = 1
)`;

/**
 * The present by some clock, for whatever deletes rows for their age. It is no later than the ledger has seen, and
 * follows no jump that is on probation.
 */
export function trusted(knex: Knex, now: number): Knex.Raw {
  const seen = `case when latest < jumped_to then latest
    when latest < jumped_to + ${PROBATION_MS} then jumped_from + latest - jumped_to else latest end`;
  return knex.raw(`(select ${dialectOf(knex).least}(?, ${seen} + ${CLOCK_TOLERANCE_MS}) from ledger_clock)`, [now]);
}

export async function readTrusted(knex: Knex, now: number): Promise<number> {
  const row = await knex.first<{ time: Integer }>(knex.raw("? as time", [trusted(knex, now)]));
  return Number(row.time);
}
