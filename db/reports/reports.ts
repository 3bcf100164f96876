import type { Knex } from "knex";
import { Task } from "../../shared/scheduler.js";
import { isPostgres } from "../connection.js";
import type { Database } from "../database.js";
import { BulkReads } from "./bulk-reads.js";
import { DirectorySearch, SEARCHES } from "./search.js";
import { disjointParts, type Accounts, type Selection } from "./selection.js";

const REPORTS = { name: "reports", what: "reports to make", waiting: 128 };

/**
 * The reports' own way to the database, so that a long one keeps no call and no admin request waiting. The queries in
 * this folder decide nothing: a selection must already hold the caller's scopes.
 */
export class Reports {
  /** Only for building queries. */
  readonly knex: Knex;

  constructor(
    private readonly database: Database,
    private readonly reads = { reports: new BulkReads(database, REPORTS), searches: new BulkReads(database, SEARCHES) },
    /** In whose slices the rows are taken in. */
    readonly task = new Task(),
  ) {
    this.knex = reads.reports.knex;
  }

  /** The same reports, and the directory's searches, in the slices of one request. */
  during(task: Task): { reports: Reports; search: DirectorySearch } {
    const { database, reads } = this;
    return { reports: new Reports(database, reads, task), search: new DirectorySearch(database, reads.searches, task) };
  }

  /** Rejects with `unavailable`, whatever failed. */
  rows<Row>(query: Knex.QueryBuilder): Promise<Row[]> {
    return this.reads.reports.rows(query, this.task);
  }

  /**
   * For very many rows, in no order. `rowOf` gets the values of these SQL expressions, and an integer that may pass 2^53
   * must be cast to text. SQLite's driver takes longer to hand over a value than the database takes to find it, so all
   * of them come as one text, with a line of JSON for each row.
   */
  async manyRows<Cells extends unknown[], Row>(
    query: Knex.QueryBuilder,
    values: readonly string[],
    rowOf: (cells: Cells) => Row,
  ): Promise<Row[]> {
    const { knex, task } = this;
    if (isPostgres(knex)) {
      return task.map(
        await this.rows<Cells>(query.select(knex.raw(values.join())).options({ rowMode: "array" })),
        rowOf,
      );
    }
    const all = knex.raw(`group_concat(json_array(${values.join()}), char(10)) as text`);
    const [found] = await this.rows<{ text: string | null }>(query.select(all));
    return task.map(linesIn(found?.text ?? ""), (line) => rowOf(JSON.parse(line) as Cells));
  }

  /** Runs a query for each disjoint part of the selection. */
  async rowsOfParts<Row>(
    selection: Selection,
    queryOf: (accounts: Accounts, part: Selection) => Knex.QueryBuilder,
    read = (query: Knex.QueryBuilder): Promise<Row[]> => this.rows(query),
  ): Promise<Row[]> {
    const parts = await Promise.all(disjointParts(selection).map((part) => read(queryOf(...part))));
    return Array<Row>().concat(...parts);
  }

  async close(): Promise<void> {
    await Promise.all([this.reads.reports.close(), this.reads.searches.close()]);
  }
}

function* linesIn(text: string): Generator<string> {
  for (let start = 0, end; start < text.length; start = end + 1) {
    end = text.indexOf("\n", start);
    if (end < 0) end = text.length;
    yield text.slice(start, end);
  }
}
