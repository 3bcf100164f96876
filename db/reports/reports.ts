import type { Knex } from "knex";
import { Task } from "../../shared/scheduler.js";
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

  /** Runs a query for each disjoint part of the selection. */
  async rowsOfParts<Row>(
    selection: Selection,
    queryOf: (accounts: Accounts, part: Selection) => Knex.QueryBuilder,
  ): Promise<Row[]> {
    const parts = await Promise.all(disjointParts(selection).map((part) => this.rows<Row>(queryOf(...part))));
    return Array<Row>().concat(...parts);
  }

  async close(): Promise<void> {
    await Promise.all([this.reads.reports.close(), this.reads.searches.close()]);
  }
}
