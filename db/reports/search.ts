import type { Knex } from "knex";
import type { Entities, Kind } from "../../shared/entities.js";
import { Task } from "../../shared/scheduler.js";
import type { Database } from "../database.js";
import { matching, page, type Query } from "../directory/query.js";
import { createReader, selectRows, withMemberships, type Find, type Reader } from "../directory/reader.js";
import { FROM_ROW, type EntityRow } from "../directory/rows.js";
import type { Integer } from "../row-codec.js";
import { BulkReads } from "./bulk-reads.js";

/** The open requests bound these. A write that is already stored must not be refused the search for its answer. */
export const SEARCHES = { name: "searches", what: "searches waiting for the database", waiting: Infinity };

/** No search of a SQLite file this small takes long, so a thread would cost more than it spares. */
const SMALL_FILE_BYTES = 2 ** 21;
const FILE_SIZE = "select page_count * page_size as bytes from pragma_page_count(), pragma_page_size()";

const USERS_AT_ONCE = 1000;

const large = new WeakSet<Database>();

/** The directory as lists and views read it. A search may match, sort or give any number of rows, of any size. */
export class DirectorySearch {
  constructor(
    private readonly database: Database,
    private readonly reads: BulkReads,
    private readonly task: Task,
  ) {}

  readonly find: Find = async (kind, query) =>
    withMemberships(await this.#findRows(kind, query), this.#findRows, USERS_AT_ONCE);

  /** In the query's order. */
  async ids(kind: Kind, query: Query): Promise<string[]> {
    const rows = await this.#rows<{ id: string }>((knex) => page(knex, kind, query).select("t.id"));
    return this.task.map(rows, ({ id }) => id);
  }

  async count(kind: Kind, query: Query): Promise<number> {
    const [row] = await this.#rows<{ n: Integer }>((knex) => matching(knex, kind, query).count({ n: "*" }));
    return Number(row?.n ?? 0);
  }

  /** The number of matching rows for each value of a column. */
  countBy(kind: Kind, column: "user_id" | "team_id" | "organization_id", query: Query): Promise<Map<string, number>> {
    return this.#counts((knex) => matching(knex, kind, query), column);
  }

  /** How many of this kind follow each of the budgets. */
  countFollowers(kind: Kind, budgets: string[]): Promise<Map<string, number>> {
    const followers = (knex: Knex): Knex.QueryBuilder =>
      matching(knex, kind, { following: budgets }).join({ a: "accounts" }, "a.id", "t.account_id");
    return this.#counts(followers, "a.budget_id");
  }

  async #counts(rowsOf: (knex: Knex) => Knex.QueryBuilder, column: string): Promise<Map<string, number>> {
    const rows = await this.#rows<{ id: string; n: Integer }>((knex) =>
      rowsOf(knex).select({ id: column }).count({ n: "*" }).groupBy(column),
    );
    const counts = new Map<string, number>();
    await this.task.forEach(rows, ({ id, n }) => counts.set(id, Number(n)));
    return counts;
  }

  readonly #findRows = async <K extends Kind>(kind: K, query: Query): Promise<Entities[K][]> => {
    const rows = await this.#rows<EntityRow>((knex) => selectRows(knex, kind, query));
    const now = Date.now();
    return this.task.map(rows, (row) => FROM_ROW[kind](row, now));
  };

  async #rows<Row>(queryOf: (knex: Knex) => Knex.QueryBuilder): Promise<Row[]> {
    const { database, reads, task } = this;
    await task.yieldIfDue();
    return (await isSmallFile(database)) ? database.read<Row[]>(queryOf) : reads.rows(queryOf(reads.knex), task);
  }
}

/** For the library and the sidecar, which search only for ids. PostgreSQL does that without holding them up. */
export function createSearchingReader(database: Database): Reader {
  const reader = createReader(database);
  if (database.location.dialect !== "sqlite") return reader;
  const reads = new BulkReads(database, SEARCHES);
  return {
    ...reader,
    ids: ({ type, ...query }) => new DirectorySearch(database, reads, new Task()).ids(type, query),
    close: () => reads.close().finally(() => reader.close()),
  };
}

async function isSmallFile(database: Database): Promise<boolean> {
  if (database.location.dialect !== "sqlite" || large.has(database)) return false;
  const [file] = await database.read((knex) => knex.raw<{ bytes: Integer }[]>(FILE_SIZE));
  if (Number(file?.bytes) <= SMALL_FILE_BYTES) return true;
  large.add(database);
  return false;
}
