/**
 * Finds out, on a first connection, what the others may ask for at their start. Nothing that they rely on is set later with
 * `SET`, since a pooler in transaction mode gives each transaction another session.
 */
import { codeOf, WrongSchema } from "./failures.js";
import type { PostgresLocation } from "./location.js";
import { quotedName, withSearchPath } from "./postgres-url.js";

export const CONNECT_WAIT_MS = 5_000;
export const IDLE_TRANSACTION_MS = 30_000;

export interface Session {
  /** With the search path, where one is needed. */
  url: string;
  /** False behind a pooler that refuses them as start-up parameters. */
  takesTimeouts: boolean;
  /** The schema that the URL names, if it has yet to be made. */
  missingSchema?: string | undefined;
  /** What the operator should hear once. */
  notices: string[];
}

/** What a connection finds. */
interface Probe {
  search_path: string;
  current_schema: string | null;
  bounds_idle_transactions: boolean;
  has_schema: boolean;
  has_tables_in_schema: boolean;
  /** On the search path, by a release that ignored `schema` in the URL. */
  has_first_release_tables: boolean;
}

const PROBE = `
  select current_setting('search_path') as search_path, current_schema(),
    current_setting('idle_in_transaction_session_timeout') <> '0' as bounds_idle_transactions,
    to_regnamespace($1) is not null as has_schema,
    exists (
      select from pg_class where relname = 'regogate_migrations' and relnamespace = to_regnamespace($1)
    ) as has_tables_in_schema,
    to_regclass('regogate_migrations') is not null as has_tables`;
/** Knex numbers each run of migrations, and the first release had five. */
const MADE_BY_FIRST_RELEASE = "select from regogate_migrations where batch = 1 having count(*) <= 5";

const NO_TIMEOUTS =
  "The database's pooler takes no time-outs from the gateway. So that an instance that hangs can't keep its locks, run: " +
  "alter role ROLE set lock_timeout = '10s'; alter role ROLE set idle_in_transaction_session_timeout = '30s'.";

const sessions = new WeakMap<PostgresLocation, Promise<Session>>();

/** A failure is not remembered. */
export function sessionOf(location: PostgresLocation): Promise<Session> {
  let session = sessions.get(location);
  if (!session) {
    sessions.set(location, (session = negotiate(location)));
    session.catch(() => sessions.delete(location));
  }
  return session;
}

async function negotiate({ url, schema }: PostgresLocation): Promise<Session> {
  const withTimeouts = await probe(url, true, schema).catch(unlessParameterRefused);
  const takesTimeouts = withTimeouts !== undefined;
  const found = withTimeouts ?? (await probe(url, false, schema));
  const session: Session = { url, takesTimeouts, notices: found.bounds_idle_transactions ? [] : [NO_TIMEOUTS] };
  if (schema === undefined || found.current_schema === schema) return session;

  if (found.has_first_release_tables && !found.has_tables_in_schema) {
    session.notices.push(
      `The database URL names the schema ${schema}, but an earlier version made Regogate's tables in ` +
        `${found.current_schema}. They are used where they are. docs/deployment.md says how to begin anew in that schema.`,
    );
    return session;
  }
  session.missingSchema = found.has_schema ? undefined : schema;
  if (searchesFirst(found, schema)) return session;
  session.url = withSearchPath(url, schema);
  // A pooler may also take the option, and drop it.
  const withPath = await probe(session.url, takesTimeouts, schema).catch(unlessParameterRefused);
  if (withPath && searchesFirst(withPath, schema)) return session;
  throw new WrongSchema(
    `The database URL names the schema ${schema}, but the database's pooler does not pass a search path on. ` +
      `Run: alter role ROLE set search_path = ${quotedName(schema)}. Then have the pooler connect anew.`,
  );
}

function searchesFirst({ search_path }: Probe, schema: string): boolean {
  return [schema, quotedName(schema)].some((name) => `${search_path},`.startsWith(`${name},`));
}

/** PgBouncer calls it a violation of the protocol, and RDS Proxy a feature that is not supported. */
function unlessParameterRefused(error: unknown): undefined {
  if (!["08P01", "0A000"].includes(codeOf(error))) throw error;
}

async function probe(url: string, withTimeouts: boolean, schema: string | undefined): Promise<Probe> {
  const timeouts = {
    statement_timeout: CONNECT_WAIT_MS,
    lock_timeout: CONNECT_WAIT_MS,
    idle_in_transaction_session_timeout: IDLE_TRANSACTION_MS,
  };
  // A gateway on SQLite never loads the driver.
  const { Client } = await import("pg");
  const client = new Client({
    connectionString: url,
    application_name: "regogate probe",
    connectionTimeoutMillis: CONNECT_WAIT_MS,
    query_timeout: CONNECT_WAIT_MS,
    ...(withTimeouts && timeouts),
  });
  // A lost connection also fails the query that is under way.
  client.on("error", () => undefined);
  try {
    await client.connect();
    const [found] = (await client.query<Probe & { has_tables: boolean }>(PROBE, [schema && quotedName(schema)])).rows;
    if (!found) throw new Error("The database gave no answer about its settings.");
    const isInDoubt = schema !== undefined && found.has_tables && !found.has_tables_in_schema;
    return {
      ...found,
      has_first_release_tables: isInDoubt && (await client.query(MADE_BY_FIRST_RELEASE)).rowCount === 1,
    };
  } finally {
    await client.end();
  }
}
