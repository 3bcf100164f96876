import type { Nanos } from "../../shared/money.js";
import { disjointParts, HOLDERS, rowsOf, type Holder, type Payer, type Selection } from "./selection.js";
import type { Source } from "./source.js";
import type { Stored } from "./usage.js";

/** A day's usage, summed over the holders that it leaves `null`. `model_group` is empty when summed over models. */
export interface Subtotal extends Payer {
  day: number;
  model_group: string;
  cost: Nanos;
  requests: number;
  failures: number;
  tokens: number;
}

/** No finer than the grouping and the selection need, so that the rows grow with the teams and not with the keys. */
export async function findSubtotals(source: Source, selection: Selection, by: Holder | "model"): Promise<Subtotal[]> {
  const { knex } = source;
  const parts = await Promise.all(
    disjointParts(selection).map(([accounts, part]) => {
      const isFine = by === "key" || accounts.key !== undefined || accounts.user !== undefined;
      const kept = HOLDERS.filter((holder) => isFine || holder === by || (holder !== "key" && holder !== "user"));
      const columns = kept.flatMap((holder) => [`${holder}_account`, `${holder}_id`]);
      const groups = ["day", ...columns, ...(by === "model" ? ["model_group"] : [])];
      return source.rows<Stored<Subtotal>>(
        rowsOf(knex, "daily_usage", accounts, part)
          .where("requests", ">", 0)
          .select(groups)
          .select(knex.raw("sum(prompt_tokens + completion_tokens) as tokens"))
          .sum({ cost: "cost", requests: "requests", failures: "failures" })
          .groupBy(groups),
      );
    }),
  );
  const summedOver = { key_account: null, key_id: null, user_account: null, user_id: null, model_group: "" };
  return parts.flat().map((row) => ({
    ...summedOver,
    ...row,
    payer: HOLDERS.map((holder) => row[`${holder}_account`] ?? "").join(),
    day: Number(row.day),
    cost: BigInt(row.cost),
    requests: Number(row.requests),
    failures: Number(row.failures),
    tokens: Number(row.tokens),
  }));
}
