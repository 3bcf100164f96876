import { once } from "node:events";
import { Worker } from "node:worker_threads";
import type { Knex } from "knex";
import pLimit from "p-limit";
import { BoundedQueue } from "../../shared/capacity.js";
import type { Database } from "../database.js";
import { unavailable } from "../failures.js";
import { connect } from "../pool.js";
import type { ReportQuery, ReportResult } from "./worker.js";

const CONNECTIONS = 3;

/** The reports' own way to the database, so that a long one keeps no call and no admin request waiting. */
export interface ReportConnection {
  /** Only for building queries. */
  knex: Knex;
  /** Rejects with `unavailable`, whatever failed. */
  rows<Row>(query: Knex.QueryBuilder): Promise<Row[]>;
  close(): Promise<void>;
}

export function openReportConnection(database: Pick<Database, "location" | "ready">): ReportConnection {
  const { location } = database;
  const knex = connect(location, { name: "reports", size: CONNECTIONS, access: "read" });
  const thread = location.dialect === "sqlite" ? openThread(location.path) : undefined;
  const reports = new BoundedQueue("reports to make", { running: CONNECTIONS, waiting: 128 });
  return {
    knex,
    async rows<Row>(query: Knex.QueryBuilder) {
      await database.ready();
      try {
        return (await reports.run<unknown>(() => (thread ? thread.run(query.toSQL().toNative()) : query))) as Row[];
      } catch (error) {
        throw unavailable(error);
      }
    },
    close: async () => void (await Promise.all([knex.destroy(), thread?.close()])),
  };
}

/** Starts with the first report, and again after a failure. It is given one query at a time. */
function openThread(path: string): { run(job: ReportQuery): Promise<unknown[]>; close(): Promise<void> } {
  let worker: Worker | undefined;
  const oneAtATime = pLimit(1);
  let closed = false;

  function start(): Worker {
    const started = new Worker(new URL("./worker.js", import.meta.url), { workerData: path, execArgv: [] });
    return started.on("error", () => (worker = undefined));
  }

  async function ask({ sql, bindings }: ReportQuery): Promise<unknown[]> {
    if (closed) throw new Error("The reports are closed.");
    worker ??= start();
    worker.postMessage({ sql, bindings });
    const [result] = (await once(worker, "message")) as [ReportResult];
    if ("rows" in result) return result.rows;
    throw Object.assign(new Error(result.message), { code: result.code });
  }

  return {
    run: (job) => oneAtATime(ask, job),
    async close() {
      closed = true;
      await oneAtATime(() => undefined);
      if (!worker) return;
      worker.postMessage(null);
      await once(worker, "exit");
    },
  };
}
