/** The few columns of daily usage that LiteLLM's reports without pages show, for a caller who may read all of it. */
import type { Knex } from "knex";
import type { Nanos } from "../../shared/money.js";
import { isPostgres } from "../connection.js";
import type { Integer } from "../row-codec.js";
import type { Reports } from "./reports.js";
import { linesOf, type Selection } from "./selection.js";

/** After the id of a holder who is gone, once someone else has that id. */
export const DELETED = " (deleted)";

/** What one key cost on one model and day. Several may agree in all of those. */
export interface Charge {
  day: number;
  /** Empty for calls that were made with the master key or without a key. */
  key: string;
  /** What else the report groups by. */
  group: string | null;
  model: string;
  cost: Nanos;
  prompt_tokens: number;
  completion_tokens: number;
}

type Cells = [Integer, string | null, string | null, string, string, Integer, Integer];

const SUMS = ["cost", "prompt_tokens", "completion_tokens"];

/** Each holder has its id as of now, which for a rotated key is its new hash. */
export function findCharges(reports: Reports, selection: Selection, group?: "user" | "team"): Promise<Charge[]> {
  const { knex } = reports;
  const holders = ["key", ...(group ? [group] : [])];
  const values = [
    ...[
      "day",
      currentId(knex, "key"),
      group ? currentId(knex, group) : "null",
      "coalesce(nullif(model, ''), model_group)",
    ],
    ...["cast(cost as text)", "prompt_tokens", "completion_tokens"],
  ];
  return reports.rowsOfParts(
    selection,
    (accounts, part) => knex.from(withCalls(linesOf(knex, accounts, part), holders, isPostgres(knex)).as("lines")),
    (lines) => reports.manyRows(lines, values, chargeOf),
  );
}

/** A late settlement may leave a line empty, which on PostgreSQL shows only in the sum of its parts. */
function withCalls(lines: Knex.QueryBuilder, holders: string[], hasParts: boolean): Knex.QueryBuilder {
  if (!hasParts) return lines.where("requests", ">", 0);
  const line = ["day", "model", "model_group", ...holders.flatMap((holder) => [`${holder}_account`, `${holder}_id`])];
  const sums = Object.fromEntries(SUMS.map((column) => [column, column]));
  return lines.select(line).sum(sums).groupBy(line).havingRaw("sum(requests) > 0");
}

/** PostgreSQL uses an index only for a comparison in the index's own collation, and the history has another. */
function currentId(knex: Knex, holder: string): string {
  const collation = isPostgres(knex) ? ' collate "default"' : "";
  const [account, id] = [`lines.${holder}_account`, `lines.${holder}_id`];
  return `coalesce(
    (select id from ${holder}s where account_id = ${account}${collation}),
    (select id || '${DELETED}' from ${holder}s where id = ${id}${collation}),
    ${id}${collation})`;
}

function chargeOf([day, key, group, model, cost, prompt_tokens, completion_tokens]: Cells): Charge {
  return {
    day: Number(day),
    key: key ?? "",
    group,
    model,
    cost: BigInt(cost),
    prompt_tokens: Number(prompt_tokens),
    completion_tokens: Number(completion_tokens),
  };
}
