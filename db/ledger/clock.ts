import type { Knex } from "knex";
import { isPostgres } from "../connection.js";
import type { Integer } from "../row-codec.js";

/** The same as `Date.now()`, in PostgreSQL. */
export const WALL_CLOCK = "floor(extract(epoch from clock_timestamp()) * 1000)::bigint";

export interface Clock {
  /** The database's time, or the latest that the ledger has seen if that is later. */
  now: number;
  /** Every call admitted since then still has its row. */
  expired_before: number;
}

export async function readClock(knex: Knex): Promise<Clock> {
  const wall = isPostgres(knex) ? knex.raw(`${WALL_CLOCK} as wall`) : knex.raw("? as wall", [Date.now()]);
  const row = await knex("ledger_clock").first<Record<"latest" | "expired_before" | "wall", Integer>>(
    "latest",
    "expired_before",
    wall,
  );
  return { now: Math.max(Number(row.latest), Number(row.wall)), expired_before: Number(row.expired_before) };
}
