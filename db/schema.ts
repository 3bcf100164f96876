import type { Knex } from "knex";
import { RegogateError } from "../shared/errors.js";
import { isPostgres } from "./connection.js";
import { causeOf, codeOf, isUndefined, WrongSchema } from "./failures.js";
import { installFunctions } from "./ledger/postgres/functions.js";
import type { Location } from "./location.js";
import { MIGRATIONS } from "./migrations/list.js";
import { connect, retryWhileBusy } from "./pool.js";
import { sessionOf } from "./postgres-session.js";
import { quotedName } from "./postgres-url.js";

const TABLE = "regogate_migrations";
/** "RGGT": marks a SQLite file as ours, and names our advisory lock on PostgreSQL. */
const APPLICATION_ID = 0x52474754;

type Migration = (typeof MIGRATIONS)[number];

const migrationSource: Knex.MigrationSource<Migration> = {
  getMigrations: () => Promise.resolve(MIGRATIONS),
  getMigrationName: ({ name }) => name,
  getMigration: ({ up }) => Promise.resolve({ up, down: () => Promise.reject(new Error("Migrations only go up.")) }),
};

/** All or nothing, and one instance at a time: Knex's own lock is taken too late for an empty database. */
export async function migrate(location: Location): Promise<void> {
  const knex = connect(location, { name: "schema", size: 1, access: "durable", statementTimeoutMs: 0, bigints: false });
  const upgrade = async (trx: Knex.Transaction): Promise<void> => {
    await lockSchema(trx);
    if (location.dialect === "postgres") await createMissingSchema(trx, (await sessionOf(location)).missingSchema);
    if (!(await isCurrent(trx))) await trx.migrate.latest({ migrationSource, tableName: TABLE });
    if (isPostgres(trx)) await installFunctions(trx).catch(explainPrivilege);
  };
  try {
    await retryWhileBusy(() => knex.transaction(upgrade), 60_000);
  } finally {
    await knex.destroy();
  }
}

/** Runs a statement that calls the ledger's functions. If they were dropped, or lost in a restore, it puts them back. */
export async function withFunctions<T>(knex: Knex, statement: () => PromiseLike<T>): Promise<T> {
  try {
    return await statement();
  } catch (error) {
    if (!isUndefined(error)) throw error;
  }
  await knex.transaction(async (trx) => {
    await lockSchema(trx);
    await installFunctions(trx).catch(explainPrivilege);
  });
  return statement();
}

async function lockSchema(trx: Knex.Transaction): Promise<void> {
  await trx.raw(
    isPostgres(trx) ? `select pg_advisory_xact_lock(${APPLICATION_ID})` : `pragma application_id = ${APPLICATION_ID}`,
  );
}

async function createMissingSchema(trx: Knex.Transaction, name: string | undefined): Promise<void> {
  // Knex would take a dot in the name for a separator, and a question mark for a binding.
  if (name !== undefined) await trx.raw(`create schema if not exists ${quotedName(name).replaceAll("?", "\\?")}`);
}

function explainPrivilege(error: unknown): never {
  if (codeOf(error) !== "42501") throw error;
  throw new WrongSchema(
    `The database lacks this version's ledger functions, and its user may not create them: ${causeOf(error)}. ` +
      "Grant CREATE on the schema, or start this version once as a user who has it.",
  );
}

/** For a program that only reads, and so leaves migration to the gateway. */
export async function requireCurrent(knex: Knex): Promise<void> {
  if (await isCurrent(knex)) return;
  throw new RegogateError("unavailable", "The database is not set up for this version. Start the gateway on it first.");
}

/** Whoever moves from LiteLLM has its URL in `DATABASE_URL`. Our tables don't belong there, and Prisma may drop them. */
export async function refuseLitellm(knex: Knex): Promise<void> {
  if (!(await knex.schema.hasTable("LiteLLM_VerificationToken"))) return;
  throw new WrongSchema(
    "The database is LiteLLM's. Set DATABASE_URL to one of Regogate's own, and fill it with regogate import.",
  );
}

async function isCurrent(knex: Knex): Promise<boolean> {
  if (!(await knex.schema.hasTable(TABLE))) {
    await refuseLitellm(knex);
    return false;
  }
  const applied = await knex<{ name: string }>(TABLE).pluck("name");
  const unknown = applied.find((name) => !MIGRATIONS.some((migration) => migration.name === name));
  if (unknown !== undefined) {
    throw new WrongSchema(
      `The database is newer than this program: it has the migration ${unknown}. Upgrade Regogate.`,
    );
  }
  return applied.length === MIGRATIONS.length;
}
