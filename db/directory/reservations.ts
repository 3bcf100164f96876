/**
 * A write starts over when another has changed what it read, so a slow one would never be stored beside a stream of
 * quick ones. It therefore reserves what it reads. Until it is done, any write that would change those rows waits, on
 * every instance, and takes the next place in the line. A reservation only makes for fairness: each write is still
 * checked against what it read.
 */
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";
import type { Knex } from "knex";
import { RegogateError } from "../../shared/errors.js";
import { oneOf } from "../bulk.js";
import { dialectOf } from "../dialect.js";
import { withDirectoryLock } from "../directory-lock.js";
import { LOCK_WAIT_MS } from "../pool.js";
import { forbidden, ifAny, step, type Step } from "../script/steps.js";
import type { Store } from "../store.js";

/** The label of a write that reads the whole directory. */
export const EVERYTHING = "*";

/** What an instance that has gone silent costs those who wait for it. */
const LEASE_MS = 4_000;
const RENEWAL_MS = 1_000;
const POLL_MS = { perPlace: 3, most: 100 };

/** What a write reads and what it writes, as labels. */
export interface Footprint {
  reads: string[];
  writes: string[];
}

export function keptChanging(): RegogateError {
  return new RegogateError("unavailable", "Other requests kept changing the same rows. Nothing was stored; try again.");
}

/** One request's place in the line. It costs nothing until it is taken. */
export class Reservation {
  id: string | undefined;
  #renewal: NodeJS.Timeout | undefined;

  constructor(private readonly store: Store) {}

  /** Takes a place, or keeps the one that it has, and resolves when nobody before it reads what it writes. */
  async waitForTurn({ reads, writes }: Footprint, assertWanted?: () => void): Promise<void> {
    const { knex } = this.store;
    const id = (this.id ??= randomUUID());
    const now = knex.raw(dialectOf(knex).now);
    const turn = knex.raw("(select coalesce(max(turn), 0) + 1 from reservations)");
    const row = { id, turn, renewed_at: now, labels: JSON.stringify(reads) };
    const steps = [
      step(knex("reservations").whereNot({ id }).whereNot(isLive(knex)).delete()),
      step(knex("reservations").insert(row).onConflict("id").merge(["renewed_at", "labels"])),
    ];
    // With the lock, no write that has already passed the reservations is still under way.
    await withDirectoryLock(this.store, { steps: () => steps, beforeCommit: assertWanted });
    const renew = (): Promise<unknown> =>
      this.store.write((knex) => knex("reservations").where({ id }).update({ renewed_at: now })).catch(ignore);
    this.#renewal ??= setInterval(() => void renew(), RENEWAL_MS).unref();

    const began = performance.now();
    const countAhead = async (): Promise<number> =>
      (await this.store.read<object[]>((knex) => ahead(knex, id, writes))).length;
    for (let count = await countAhead(); count > 0; count = await countAhead()) {
      const waitedMs = performance.now() - began;
      if (waitedMs > LOCK_WAIT_MS) throw keptChanging();
      await sleep(Math.min(POLL_MS.most, count * POLL_MS.perPlace + waitedMs / 20));
      assertWanted?.();
    }
  }

  /** Never rejects, since a place that is left behind lapses. */
  async release(): Promise<void> {
    const { id } = this;
    clearInterval(this.#renewal);
    if (id !== undefined) await this.store.write((knex) => knex("reservations").where({ id }).delete()).catch(ignore);
  }
}

/** Ends a script as `reserved` if someone before it in the line reads what it writes. Without a place, it comes last. */
export function unlessReserved(knex: Knex, id: string | undefined, writes: string[]): Step[] {
  return ifAny(knex("reservations").first("id"), [forbidden(knex, ahead(knex, id ?? "", writes), "reserved")]);
}

function ahead(knex: Knex, id: string, writes: string[]): Knex.QueryBuilder {
  const shared = oneOf(knex, "item.value", [EVERYTHING, ...writes]);
  return knex({ r: "reservations" })
    .where(isLive(knex))
    .whereRaw("r.turn < coalesce((select turn from reservations where id = ?), r.turn + 1)", [id])
    .whereRaw(`exists (select 1 from ${dialectOf(knex).items("r.labels")} where ?)`, [shared])
    .select("r.id");
}

/** One from the future was left by a wrong clock. */
function isLive(knex: Knex): Knex.Raw {
  return knex.raw(`abs(renewed_at - ${dialectOf(knex).now}) < ${LEASE_MS}`);
}

function ignore(): void {}
