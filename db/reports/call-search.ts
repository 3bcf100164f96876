/** Finds calls by a text, without reading every call: the daily lines hold most of what the text is looked for in. */
import type { Knex } from "knex";
import { DAY_MS } from "../../shared/period.js";
import { oneOf } from "../bulk.js";
import { matching, type Query } from "../directory/query.js";
import { HOLDERS, type Holder } from "../ledger/columns.js";
import { containing } from "../text-search.js";
import { countCalls, MOST_BRANCHES } from "./calls.js";
import type { Reports } from "./reports.js";
import { intersect, rowsOf, type PayerColumns, type Selection } from "./selection.js";

/** A row matches if it holds the text, or was charged to one of the holders that the text names. */
export interface AttemptSearch {
  text: string;
  live: Partial<Record<Holder, Query>>;
  /** The ids that rows have recorded of those that are gone. */
  gone: Partial<Record<Holder, string[]>>;
}

/** Up to this many accounts are listed in a query. For more, it searches the directory again. */
const MOST_LISTED = 1000;

/** A search whose names have been looked up. */
export class NamedSearch {
  private constructor(
    private readonly reports: Reports,
    private readonly text: string,
    private readonly ofHolders: Knex.Raw[],
    private readonly isListed: boolean,
  ) {}

  static async of(reports: Reports, { text, live, gone }: AttemptSearch): Promise<NamedSearch> {
    const { knex } = reports;
    const conditions: Knex.Raw[] = [];
    let isListed = true;
    for (const holder of HOLDERS) {
      const [query, ids = [], column] = [live[holder], gone[holder], `${holder}_account`];
      if (ids.length > 0) conditions.push(oneOf(knex, `${holder}_id`, ids));
      if (!query) continue;
      const named = matching(knex, holder, query).select({ id: "t.account_id" });
      const accounts = (await reports.rows<{ id: string }>(named.clone().limit(MOST_LISTED + 1))).map(({ id }) => id);
      if (accounts.length === 0) continue;
      isListed &&= accounts.length <= MOST_LISTED;
      conditions.push(isListed ? oneOf(knex, column, accounts) : knex.raw("?? in ?", [column, named]));
    }
    return new NamedSearch(reports, text, conditions, isListed);
  }

  /** For rows that have holders, and these columns of text. */
  condition(texts: string[]): Knex.Raw {
    const { knex } = this.reports;
    const all = [...this.ofHolders, ...texts.map((column) => containing(knex, column, this.text))];
    return knex.raw(`(${all.map(() => "?").join(" or ")})`, all);
  }

  /** The matching calls, as selections that share no call. */
  async calls(selection: Selection): Promise<Selection[]> {
    const { knex } = this.reports;
    const inLines = this.condition(["model_group", "model", "user_id"]);
    const [inEndUser, inError] = [containing(knex, "end_user", this.text), containing(knex, "error_type", this.text)];
    const only = (index: "end_user" | "failure", sql: string, parts: Knex.Raw[]): Selection => ({
      ...selection,
      call: { ...selection.call, only: { index, condition: knex.raw(sql, parts) } },
    });
    const inRows = [
      only("end_user", "end_user is not null and ? and ? is not true", [inEndUser, inLines]),
      only("failure", "status = 'failure' and ? and (? or ?) is not true", [inError, inEndUser, inLines]),
    ];
    return [await this.#narrowed({ ...selection, condition: inLines }), ...inRows];
  }

  /** The calls of a few users or keys are read from their indexes. Those of many are soon met in the order of time. */
  async #narrowed(selection: Selection): Promise<Selection> {
    if (!this.isListed) return selection;
    const { reports } = this;
    const { from } = selection;
    const days = { ...selection, from: from && from - (from % DAY_MS), tags: undefined };
    const key = reports.knex.raw("case when user_account is null then key_account end as key_account");
    const payers = await reports.rowsOfParts<Pick<PayerColumns, "user_account" | "key_account">>(days, (...part) =>
      rowsOf(reports.knex, "daily_usage", ...part)
        .distinct("user_account", key)
        .limit(MOST_BRANCHES + 1),
    );
    if (payers.length > MOST_BRANCHES || payers.some((payer) => !payer.user_account && !payer.key_account)) {
      return selection;
    }
    const few = (["user", "key"] as const).map((holder) => ({
      [holder]: [...new Set(payers.flatMap((payer) => payer[`${holder}_account`] ?? []))],
    }));
    return { ...selection, anyOf: selection.anyOf.flatMap((scope) => few.map((some) => intersect(scope, some))) };
  }
}

/** Leaves out those that have no calls, which a page would otherwise search again. */
export async function counted(reports: Reports, all: Selection[]): Promise<{ selections: Selection[]; total: number }> {
  const counts = await Promise.all(all.map((selection) => countCalls(reports, selection)));
  return {
    selections: all.filter((_, index) => counts[index] !== 0),
    total: counts.reduce((sum, count) => sum + count, 0),
  };
}
