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
      const groups = ["day", ...kept.map((holder) => `${holder}_account`), ...(by === "model" ? ["model_group"] : [])];
      return source.rows<Partial<Stored<Subtotal>>>(
        rowsOf(knex, "daily_usage", accounts, part)
          .where("requests", ">", 0)
          .select(groups)
          // Only a rotated key's account has several ids, and any of them names it.
          .max(Object.fromEntries(kept.map((holder) => [`${holder}_id`, `${holder}_id`])))
          .select(knex.raw("sum(prompt_tokens + completion_tokens) as tokens"))
          .sum({ cost: "cost", requests: "requests", failures: "failures" })
          .groupBy(groups),
      );
    }),
  );
  return parts.flat().map((row) => ({
    payer: `${row.key_account ?? ""} ${row.user_account ?? ""} ${row.team_account} ${row.organization_account}`,
    key_account: row.key_account ?? null,
    key_id: row.key_id ?? null,
    user_account: row.user_account ?? null,
    user_id: row.user_id ?? null,
    team_account: row.team_account ?? null,
    team_id: row.team_id ?? null,
    organization_account: row.organization_account ?? null,
    organization_id: row.organization_id ?? null,
    model_group: row.model_group ?? "",
    day: Number(row.day),
    cost: BigInt(row.cost ?? 0),
    requests: Number(row.requests),
    failures: Number(row.failures),
    tokens: Number(row.tokens),
  }));
}
