import { existsSync } from "node:fs";
import { dirname } from "node:path";
import { setImmediate as nextTurn } from "node:timers/promises";
import { BoundedQueue } from "../shared/capacity.js";
import { SILENT, type Log } from "../shared/log.js";
import { causeOf, isPermanent, unavailable, WrongSchema } from "./failures.js";
import { parseDatabaseUrl, type Location } from "./location.js";
import { connect, onceMoreIfReadOnly } from "./pool.js";
import { sessionOf } from "./postgres-session.js";
import { migrate, requireCurrent } from "./schema.js";
import { storeOn, type Store } from "./store.js";

/**
 * The schema, and the directory's connections. Each use rejects with `unavailable`, whatever failed. The ledger and the
 * reports open their own connections, after `ready()`.
 */
export interface Database extends Store {
  location: Location;
  /** Resolves once the schema is current. Until then each call tries again, and may reject with `unavailable`. */
  ready(): Promise<void>;
  /** The same, and the tables then have every call that has been answered. It comes before a read of spend or calls. */
  current(): Promise<void>;
  /** How the ledger brings its tables up to date, where they can be behind. */
  flushWith(flush: (() => Promise<void>) | undefined): void;
  close(): Promise<void>;
}

export interface DatabaseOptions {
  /** Neither migrates nor writes. */
  readOnly?: boolean;
  log?: Log;
  /** Writes that are part of becoming ready, so that nothing is served before them. */
  prepare?: (store: Store) => Promise<void>;
}

/** Rejects on a fault of the set-up. A server that is merely down is tried again by each use. */
export async function openDatabase(url: string | undefined, options: DatabaseOptions = {}): Promise<Database> {
  const { readOnly = false, log = SILENT, prepare } = options;
  const location = parseDatabaseUrl(url);
  requireFile(location, readOnly);
  const reader = connect(location, { name: "reads", size: 8, access: "read" });
  const writer = readOnly ? undefined : connect(location, { name: "writes", size: 2, access: "fast" });
  const store = storeOn(location, reader, writer);
  const commits = new Set<Promise<unknown>>();

  function tracked<T>(commit: Promise<T>): Promise<T> {
    commits.add(commit);
    return commit.finally(() => commits.delete(commit));
  }

  async function setUp(): Promise<void> {
    await (writer ? migrate(location) : requireCurrent(reader));
    if (writer && prepare) await tracked(prepare(store));
    if (location.dialect === "postgres") for (const notice of (await sessionOf(location)).notices) log.warn({}, notice);
  }

  let attempt: Promise<void> | undefined;
  const setUpOnce = (): Promise<void> =>
    (attempt ??= setUp().catch((error: unknown) => {
      attempt = undefined;
      throw error;
    }));
  // A request may join an attempt that began while the database was still read-only.
  const ready = (): Promise<void> =>
    onceMoreIfReadOnly(setUpOnce).catch((error: unknown) => Promise.reject(unavailable(error)));
  let flush: (() => Promise<void>) | undefined;
  const guarded = async <T>(work: () => Promise<T>): Promise<T> => {
    await ready();
    return work().catch((error: unknown) => Promise.reject(unavailable(error)));
  };
  // The pools limit how long a query waits, but not how many do.
  const reads = new BoundedQueue("reads waiting for the database", { running: 20_000, waiting: 0 });
  const writes = new BoundedQueue("writes waiting for the database", { running: 1024, waiting: 0 });
  const database: Database = {
    location,
    ready,
    current: () => ready().then(flush),
    flushWith: (given) => void (flush = given),
    knex: store.knex,
    read: (query) => reads.run(() => guarded(() => store.read(query))),
    write: (statement) => writes.run(() => guarded(() => tracked(store.write(statement)))),
    run: (script) => writes.run(() => guarded(() => tracked(store.run(script)))),
    async close() {
      await Promise.all([reader.destroy(), writer?.destroy()]);
      // A commit outlasts its connection while SQLite syncs it. Its writer must hear of it before the process ends.
      await Promise.allSettled(commits);
      await nextTurn();
    },
  };

  await ready().catch(async (error: unknown) => {
    const cause = error instanceof Error ? (error.cause ?? error) : error;
    if (location.dialect === "postgres" && !(cause instanceof WrongSchema) && !isPermanent(cause)) {
      log.warn({ cause: causeOf(cause) }, "The database is unavailable. Requests get 503 until it answers.");
      return;
    }
    await database.close();
    const name = location.dialect === "sqlite" ? location.path : "the PostgreSQL database";
    throw cause instanceof WrongSchema ? cause : new Error(`Can't use ${name}: ${causeOf(cause)}`);
  });
  return database;
}

function requireFile(location: Location, readOnly: boolean): void {
  if (location.dialect !== "sqlite" || existsSync(location.path)) return;
  if (readOnly) throw new Error(`There is no database at ${location.path}. The gateway makes it at its first start.`);
  if (!existsSync(dirname(location.path))) {
    throw new Error(`Can't make the database ${location.path}: its folder does not exist.`);
  }
}
