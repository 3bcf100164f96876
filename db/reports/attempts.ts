/** Calls that were admitted and requests that were refused, as one list. */
import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import type { RefusalRow } from "../refusals/row.js";
import type { Integer } from "../row-codec.js";
import { counted, NamedSearch, type AttemptSearch } from "./call-search.js";
import { callOf, countCalls, goOn, mergedPage, placedCalls, type CallPage, type CallRow } from "./calls.js";
import { decodeRefusal, matchingRefusals, type RefusalQuery } from "./refusals.js";
import type { Reports } from "./reports.js";
import type { Selection } from "./selection.js";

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

const REFUSAL_TEXTS = ["model", "user_id", "codes"];

export async function listAttempts(reports: Reports, query: AttemptQuery): Promise<AttemptList> {
  const { knex } = reports;
  const search = query.search && (await NamedSearch.of(reports, query.search));
  const refusals = (await matchingRefusals(reports, query.refusals))();
  if (search) refusals.where(search.condition(REFUSAL_TEXTS));
  const found = search && (await counted(reports, await search.calls(query.calls)));
  const calls = (by: CallPage["by"]): Knex.QueryBuilder[] =>
    (found?.selections ?? [query.calls]).flatMap((selection) => placedCalls(knex, selection, by));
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
      const counts = await Promise.all([found?.total ?? countCalls(reports, query.calls), countOf(refusals.clone())]);
      return counts[0] + counts[1];
    },
  };
}
