import { deserialize } from "node:v8";
import type { Knex } from "knex";
import { BoundedQueue } from "../../shared/capacity.js";
import type { Task } from "../../shared/scheduler.js";
import type { Database } from "../database.js";
import { unavailable } from "../failures.js";
import { connect } from "../pool.js";
import { SqliteThread } from "../thread.js";
import type { ThreadQuery, ThreadResult } from "./worker.js";

const CONNECTIONS = 3;
const WORKER = new URL("./worker.js", import.meta.url);

/**
 * A way to the database for queries that may take long, or give many rows. No call waits for its connections, and its
 * rows are taken in by slices.
 */
export class BulkReads {
  /** Only for building queries. */
  readonly knex: Knex;
  readonly #thread: SqliteThread<ThreadQuery, ThreadResult> | undefined;
  readonly #queue: BoundedQueue;

  constructor(
    private readonly database: Database,
    { name, what, waiting }: { name: string; what: string; waiting: number },
  ) {
    const { location } = database;
    this.#queue = new BoundedQueue(what, { running: CONNECTIONS, waiting });
    this.knex = connect(location, { name, size: CONNECTIONS, access: "read", paced: true });
    if (location.dialect === "sqlite") this.#thread = new SqliteThread(WORKER, location.path);
  }

  /** Rejects with `unavailable`, whatever failed. */
  async rows<Row>(query: Knex.QueryBuilder, task: Task): Promise<Row[]> {
    await this.database.ready();
    const thread = this.#thread;
    if (!thread) return this.#run<Row[]>(task, () => query);
    const rows: Row[] = [];
    const batches = await this.#run(task, () => onThread(thread, query));
    await task.forEach(batches, (batch) => rows.push(...(deserialize(batch) as Row[])));
    return rows;
  }

  async close(): Promise<void> {
    await Promise.all([this.knex.destroy(), this.#thread?.close()]);
  }

  #run<Result>(task: Task, query: () => PromiseLike<Result>): Promise<Result> {
    const unlessAbandoned = async (): Promise<Result> => {
      task.throwIfAbandoned();
      return query();
    };
    return this.#queue.run(unlessAbandoned, task.party).catch((error: unknown) => Promise.reject(unavailable(error)));
  }
}

async function onThread(
  thread: SqliteThread<ThreadQuery, ThreadResult>,
  query: Knex.QueryBuilder,
): Promise<Uint8Array[]> {
  const { sql, bindings } = query.toSQL().toNative();
  const result = await thread.run({ sql, bindings });
  if ("batches" in result) return result.batches;
  throw Object.assign(new Error(result.message), { code: result.code });
}
