import type { Knex } from "knex";
import { BoundedQueue } from "../../shared/capacity.js";
import type { Database } from "../database.js";
import { unavailable } from "../failures.js";
import { connect } from "../pool.js";
import { SqliteThread } from "../thread.js";
import { disjointParts, type Accounts, type Selection } from "./selection.js";
import type { ReportQuery, ReportResult } from "./worker.js";

const CONNECTIONS = 3;
const WORKER = new URL("./worker.js", import.meta.url);

/**
 * The reports' own way to the database, so that a long one keeps no call and no admin request waiting. The queries in
 * this folder decide nothing: a selection must already hold the caller's scopes.
 */
export class Reports {
  /** Only for building queries. */
  readonly knex: Knex;
  readonly #thread: SqliteThread<ReportQuery, ReportResult> | undefined;
  readonly #queue = new BoundedQueue("reports to make", { running: CONNECTIONS, waiting: 128 });

  constructor(private readonly database: Database) {
    const { location } = database;
    this.knex = connect(location, { name: "reports", size: CONNECTIONS, access: "read" });
    if (location.dialect === "sqlite") this.#thread = new SqliteThread(WORKER, location.path);
  }

  /** Rejects with `unavailable`, whatever failed. */
  async rows<Row>(query: Knex.QueryBuilder): Promise<Row[]> {
    await this.database.ready();
    const rows = await this.#queue
      .run(() => this.#run(query))
      .catch((error: unknown) => Promise.reject(unavailable(error)));
    return rows as Row[];
  }

  /** Runs a query for each disjoint part of the selection. */
  async rowsOfParts<Row>(
    selection: Selection,
    queryOf: (accounts: Accounts, part: Selection) => Knex.QueryBuilder,
  ): Promise<Row[]> {
    return (await Promise.all(disjointParts(selection).map((part) => this.rows<Row>(queryOf(...part))))).flat();
  }

  async close(): Promise<void> {
    await Promise.all([this.knex.destroy(), this.#thread?.close()]);
  }

  async #run(query: Knex.QueryBuilder): Promise<unknown> {
    if (!this.#thread) return query;
    const { sql, bindings } = query.toSQL().toNative();
    const result = await this.#thread.run({ sql, bindings });
    if ("rows" in result) return result.rows;
    throw Object.assign(new Error(result.message), { code: result.code });
  }
}
