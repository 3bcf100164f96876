import { DAY_MS } from "../../shared/period.js";
import type { Database } from "../database.js";
import { trusted } from "../ledger/clock.js";
import { rowDecoder } from "../row-codec.js";

/** Sign-in attempts of one kind, within a window that began with the first of them. */
export interface AttemptCount {
  bucket: string;
  attempts: number;
  ends_at: number;
}

const TABLE = "sign_in_attempts";
const countOf = rowDecoder<AttemptCount>({ attempts: "number", ends_at: "number" });

/** No window is as long as a day, so one that ends later was begun under a wrong clock. */
const openAt = (now: number): [number, number] => [now + 1, now + DAY_MS];

export async function readAttempts(database: Database, buckets: string[], now: number): Promise<AttemptCount[]> {
  const rows = await database.read((knex) =>
    knex(TABLE).whereIn("bucket", buckets).whereBetween("ends_at", openAt(now)).select<object[]>(),
  );
  return rows.map(countOf);
}

/** One statement counts and reads, so attempts that arrive together on any instances each get their own number. */
export async function countAttempt(
  database: Database,
  bucket: string,
  now: number,
  windowMs: number,
): Promise<AttemptCount> {
  await database.write((knex) =>
    knex(TABLE)
      .where("ends_at", "<=", trusted(knex, now))
      .orWhere((own) => void own.where({ bucket }).whereNotBetween("ends_at", openAt(now)))
      .delete(),
  );
  const rows = await database.write((knex) =>
    knex(TABLE)
      .insert({ bucket, attempts: 1, ends_at: now + windowMs })
      .onConflict("bucket")
      .merge({ attempts: knex.raw("?? + 1", [`${TABLE}.attempts`]) })
      .returning<object[]>("*"),
  );
  return countOf(rows[0] ?? { bucket, attempts: 1, ends_at: now + windowMs });
}

export async function uncountAttempt(database: Database, bucket: string): Promise<void> {
  await database.write((knex) => knex(TABLE).where({ bucket }).where("attempts", ">", 0).decrement("attempts"));
}
