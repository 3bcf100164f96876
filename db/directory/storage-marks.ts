/** What the storage limits remember for a while: that a holder was past one, or how much a holder has added today. */
import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import { required, step, type Step } from "../script/steps.js";
import type { Store } from "../store.js";

const TABLE = "storage_marks";

/** The amount of each holder that has a mark of this name. */
export async function readMarks(
  store: Store,
  name: string,
  holders: string[],
  now: number,
): Promise<Map<string, number>> {
  const rows = await store.read((knex) =>
    knex(TABLE)
      .where({ name })
      .where(oneOf(knex, "holder", holders))
      .where("ends_at", ">", now)
      .select<{ holder: string; amount: number }[]>("holder", "amount"),
  );
  return new Map(rows.map(({ holder, amount }) => [holder, amount]));
}

export function setMarks(knex: Knex, name: string, holders: string[], now: number, ends_at: number): Step[] {
  const set = (holder: string): Step =>
    step(knex(TABLE).insert({ name, holder, amount: 0, ends_at }).onConflict(["name", "holder"]).merge());
  return [forgetEnded(knex, now), ...holders.map(set)];
}

/** Adds one to a holder's mark. The write is outdated if that had reached `most`. */
export function countMark(
  knex: Knex,
  mark: { name: string; holder: string; ends_at: number },
  most: number,
  now: number,
): Step[] {
  const { name, holder } = mark;
  return [
    forgetEnded(knex, now),
    step(
      knex(TABLE)
        .insert({ ...mark, amount: 0 })
        .onConflict(["name", "holder"])
        .ignore(),
    ),
    required(knex(TABLE).where({ name, holder }).where("amount", "<", most).increment("amount")),
  ];
}

function forgetEnded(knex: Knex, now: number): Step {
  return step(knex(TABLE).where("ends_at", "<=", now).delete());
}
