/** Calls that were admitted and requests that were refused, as one list. */
import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import { containing, matching, type Query } from "../directory/query.js";
import { HOLDERS, type Holder } from "../ledger/columns.js";
import type { RefusalRow } from "../refusals/row.js";
import type { Integer } from "../row-codec.js";
import { callOf, countCalls, goOn, mergedPage, placedCalls, type CallPage, type CallRow } from "./calls.js";
import { decodeRefusal, matchingRefusals, type RefusalQuery } from "./refusals.js";
import type { Reports } from "./reports.js";
import type { Selection } from "./selection.js";

/** A row matches if it holds the text, or was charged to one of the holders that the text names. */
export interface AttemptSearch {
  text: string;
  live: Partial<Record<Holder, Query>>;
  /** The ids that rows have recorded of those that are gone. */
  gone: Partial<Record<Holder, string[]>>;
}

export interface AttemptQuery {
  calls: Selection;
  refusals: RefusalQuery;
  search: AttemptSearch | undefined;
}

export type Attempt = { call: CallRow } | { refusal: RefusalRow; id: string };

export interface AttemptList {
  page(page: CallPage): Promise<Attempt[]>;
  count(): Promise<number>;
}

const CALL_TEXTS = ["model_group", "model", "user_id", "end_user", "error_type"];
const REFUSAL_TEXTS = ["model", "user_id", "codes"];

export async function listAttempts(reports: Reports, query: AttemptQuery): Promise<AttemptList> {
  const { knex } = reports;
  const { search } = query;
  const inScope = await matchingRefusals(reports, query.refusals);
  const refusals = inScope().where(found(knex, search, REFUSAL_TEXTS));
  const calls = (by: CallPage["by"]): Knex.QueryBuilder[] =>
    placedCalls(knex, query.calls, by).map((rows) => rows.where(found(knex, search, CALL_TEXTS)));
  const countOf = async (rows: Knex.QueryBuilder): Promise<number> =>
    Number((await reports.rows<{ n: Integer }>(rows.count({ n: "*" })))[0]?.n);

  async function read<Row>(table: string, ids: string[], decode: (row: object) => Row): Promise<Map<string, Row>> {
    const rows = await reports.rows<{ id: string }>(knex(table).where(oneOf(knex, "id", ids)));
    return new Map(rows.map((row) => [row.id, decode(row)]));
  }

  return {
    async page(page) {
      const { by } = page;
      // A refusal has no cost, no tokens and no duration.
      const place = by === "admitted_at" || by === "ended_at" ? "at" : "cast(0 as bigint)";
      const chosen = mergedPage(
        knex,
        [
          ...calls(by).map((rows) => goOn(rows, "admitted_at", page)),
          goOn(refusals.clone(), "at", page).select("id", knex.raw(`${place} as place`)),
        ],
        page,
      );
      const ids = (await reports.rows<{ id: string }>(chosen)).map(({ id }) => id);
      const [admitted, refused] = await Promise.all([read("calls", ids, callOf), read("refusals", ids, decodeRefusal)]);
      return ids.flatMap((id): Attempt | [] => {
        const [call, refusal] = [admitted.get(id), refused.get(id)];
        return call ? { call } : refusal ? { refusal, id } : [];
      });
    },
    async count() {
      const branches = search ? calls("admitted_at") : [];
      const admitted =
        branches.length > 0 ? countOf(knex.from(knex.union(branches).as("found"))) : countCalls(reports, query.calls);
      const counts = await Promise.all([admitted, countOf(refusals.clone())]);
      return counts[0] + counts[1];
    },
  };
}

function found(knex: Knex, search: AttemptSearch | undefined, texts: string[]): (any: Knex.QueryBuilder) => void {
  return (any) => {
    if (!search) return;
    for (const holder of HOLDERS) {
      const [live, gone = []] = [search.live[holder], search.gone[holder]];
      if (live) any.orWhereIn(`${holder}_account`, matching(knex, holder, live).select("t.account_id"));
      if (gone.length > 0) any.orWhere(oneOf(knex, `${holder}_id`, gone));
    }
    for (const column of texts) any.orWhere(containing(knex, column, search.text));
  };
}
