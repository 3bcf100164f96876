import { Socket } from "node:net";
import type { Readable } from "node:stream";
import type { Knex } from "knex";
import type { Client } from "pg";
import { Task } from "../shared/scheduler.js";
import { isReadOnly } from "./failures.js";
import type { PostgresLocation } from "./location.js";
import type { PoolOptions } from "./pool.js";
import { CONNECT_WAIT_MS, IDLE_TRANSACTION_MS, sessionOf } from "./postgres-session.js";

/** Half of the most that TLS delivers at once. A smaller piece is the end of what has arrived. */
const LARGE_CHUNK_BYTES = 8192;
/** A program that only reads may have been pointed at a replica for good, so it connects anew no more often than this. */
const REPLICA_READER_LIFE_MS = 1_000;

const SERVER_STATE =
  "select pg_is_in_recovery() as is_replica, current_setting('transaction_read_only') = 'on' as is_read_only";

/** Compiling a report's query takes PostgreSQL up to three times as long as running it. */
const WITHOUT_JIT = "set_config('jit', 'off', false)";

/** What a connection found when it was opened. Only those that read ask, since the others find out by writing. */
interface Opening {
  at: number;
  /** Until the query that asked for it has had the chance to take it. */
  isNew?: boolean;
  is_replica?: boolean;
  is_read_only?: boolean;
}

/** When each database last refused a write because it was read-only, by `performance.now()`. */
const readOnlyAt = new WeakMap<PostgresLocation, number>();

/**
 * After a failover, open connections still lead to the former primary. So once a write is refused as read-only, every
 * pool drops the connections that it had then. That includes those that only read, which would honour revoked keys. Nothing
 * tells those when the address has moved on, so from then on each serves one use if its server is read-only.
 */
export function postgresPool(location: PostgresLocation, options: PoolOptions, lockWaitMs: number): Knex.Config {
  const { name, size, access, paced, statementTimeoutMs = 15_000 } = options;
  const isLimited = statementTimeoutMs > 0;
  const openings = new WeakMap<Client, Opening>();
  /** Behind a pooler, a setting would stay with a session that others get next. */
  let ownsSessions = false;

  function afterCreate(client: Client, done: (error?: unknown) => void): void {
    const opening: Opening = { at: performance.now() };
    openings.set(client, opening);
    client.connection.on("errorMessage", (error) => isReadOnly(error) && readOnlyAt.set(location, performance.now()));
    if (paced) pace(client.connection.stream);
    if (access !== "read") return done();
    client.query<Partial<Opening>>(paced && ownsSessions ? `${SERVER_STATE}, ${WITHOUT_JIT}` : SERVER_STATE).then(
      ({ rows }) => {
        Object.assign(opening, rows[0], { isNew: true });
        setImmediate(() => (opening.isNew = false));
        done();
      },
      (error: unknown) => client.end().finally(() => done(error)),
    );
  }

  function validate(client: Client): boolean {
    const [opening, refusedAt] = [openings.get(client), readOnlyAt.get(location)];
    if (!opening) return false;
    if (opening.isNew) return true;
    if (refusedAt !== undefined) return opening.at > refusedAt && !opening.is_read_only;
    return !opening.is_replica || performance.now() - opening.at < REPLICA_READER_LIFE_MS;
  }

  async function settings(): Promise<Knex.PgConnectionConfig> {
    const { url, takesTimeouts } = await sessionOf(location);
    ownsSessions = takesTimeouts;
    return {
      connectionString: url,
      application_name: `regogate ${name}`,
      connectionTimeoutMillis: CONNECT_WAIT_MS,
      keepAlive: true,
      ...(takesTimeouts && { idle_in_transaction_session_timeout: IDLE_TRANSACTION_MS }),
      ...(takesTimeouts && isLimited && { statement_timeout: statementTimeoutMs, lock_timeout: lockWaitMs }),
      ...(isLimited && { stream: () => closingWhenSilent(statementTimeoutMs + 2_000) }),
    };
  }

  // The pool looks once a second, and so closes an idle connection properly before it counts as silent.
  const idle = isLimited && { idleTimeoutMillis: statementTimeoutMs + 500 };
  return {
    client: "pg",
    connection: settings,
    pool: { min: 0, max: size, afterCreate, validate, ...idle },
    acquireConnectionTimeout: lockWaitMs,
  };
}

/** The driver parses rows as they arrive, and Node would read 2 MiB from each connection in one turn. */
function pace(stream: Readable): void {
  stream.on("data", (chunk: Buffer) => {
    if (chunk.length < LARGE_CHUNK_BYTES) return;
    stream.pause();
    void new Task().yield().then(() => stream.resume());
  });
}

/**
 * The server's own limit is no help when the network swallows its answer. The driver's `query_timeout` would fail the
 * query but keep the connection, on which every later query would wait too.
 */
function closingWhenSilent(ms: number): Socket {
  const socket = new Socket();
  return socket.setTimeout(ms, () => socket.destroy(new Error(`The database did not answer within ${ms / 1000} s.`)));
}
