import type { Knex } from "knex";
import { BoundedQueue } from "../../shared/capacity.js";
import type { Directory, Records } from "../../shared/directory.js";
import type { Entities, Entity, Kind, User } from "../../shared/entities.js";
import { runsOf } from "../../shared/runs.js";
import { Task } from "../../shared/scheduler.js";
import { isPostgres } from "../connection.js";
import type { Database } from "../database.js";
import { postedSpend } from "../ledger/postings.js";
import { listMcpServerFacts } from "../models/mcp-servers.js";
import { numberOrNull, type Integer } from "../row-codec.js";
import { slicesOf } from "../script/rows.js";
import { matching, page, type Query } from "./query.js";
import { FROM_ROW, JOINED_COLUMNS, type EntityRow } from "./rows.js";
import { readSpending } from "./spending.js";

export type Find = <K extends Kind>(kind: K, query: Query) => Promise<Entities[K][]>;

/** The directory, with the searches that a caller's facts and a write need. Lists and views have `DirectorySearch`. */
export interface Reader extends Directory {
  find: Find;
  /**
   * The same, for one admin request. Hundreds run at once, so their parties take turns at the few connections, and each
   * goes on with what it has read in a slice of its task.
   */
  during(task: Task): Reader;
}

const MOST_REMEMBERED = 50;

export function createReader(database: Database): Reader {
  const find: Find = (kind, query) =>
    database.read(async (knex) =>
      withMemberships(await findRows(knex, kind, query), (...more) => findRows(knex, ...more)),
    );
  const state = (): Promise<{ version: Integer; master_key_hash: string | null } | undefined> =>
    database.read((knex) => knex("directory").first("version", "master_key_hash"));
  const turns = new BoundedQueue("reads waiting for the database", { running: 6, waiting: 20_000, spare: 6 });
  async function inTurn<T>(task: Task, read: () => Promise<T>): Promise<T> {
    const result = await turns.run(read, task.party);
    await task.yieldIfDue();
    return result;
  }
  const reader: Reader = {
    ...recordsOf(find),
    find,
    during: (task) => ({
      ...reader,
      find: (kind, query) => inTurn(task, () => find(kind, query)),
      version: () => inTurn(task, () => reader.version()),
    }),
    ids: ({ type, reach, after, limit }) =>
      database.read<string[]>((knex) =>
        matching(knex, type, { reach, after }).orderBy("t.id").limit(limit).pluck("t.id"),
      ),
    keysOf: (user_id) => find("key", { where: { user_id } }),
    async lastDeletion(object_id) {
      const [last] = await database.read<{ at: Integer | null }[]>((knex) =>
        knex("audit").where({ object_id, kind: "user", action: "deleted" }).max({ at: "at" }),
      );
      return numberOrNull(last?.at ?? null) ?? undefined;
    },
    spending: (accountIds) => database.current().then(() => database.read((knex) => readSpending(knex, accountIds))),
    mcpServers: () => database.read(listMcpServerFacts),
    masterKeyHash: async () => (await state())?.master_key_hash ?? undefined,
    version: async () => Number((await state())?.version),
    close: () => database.close(),
  };
  return reader;
}

/** For many dry runs in one request, which mostly read the same few rows. A search that finds many is not kept. */
export function remembering(reader: Reader): Reader {
  const known = new Map<string, Entity[]>();
  const during = (task: Task): Reader => {
    const own = reader.during(task);
    const find = async <K extends Kind>(kind: K, query: Query): Promise<Entities[K][]> => {
      const question = JSON.stringify([kind, query]);
      const found = (known.get(question) as Entities[K][] | undefined) ?? (await own.find(kind, query));
      if (found.length <= MOST_REMEMBERED) known.set(question, found);
      return [...found];
    };
    return { ...own, find, during };
  };
  return { ...reader, during };
}

export function recordsOf(find: Find): Records {
  // No stored id has these, and PostgreSQL would refuse the first and rewrite the second.
  const storable = (id: string): boolean => !id.includes("\0") && id.isWellFormed();
  const one = async <K extends Kind>(kind: K, id: string): Promise<Entities[K] | undefined> =>
    storable(id) ? (await find(kind, { where: { id } }))[0] : undefined;
  return {
    organization: (id) => one("organization", id),
    team: (id) => one("team", id),
    user: (id) => one("user", id),
    async key(id) {
      const keys = storable(id) ? await find("key", { either: [{ id }, { previous_id: id }] }) : [];
      return keys.find((key) => key.id === id) ?? keys.find((key) => Number(key.previous_until) > Date.now());
    },
  };
}

/** SQLite's driver reads all of a query's rows without a pause. */
const SQLITE_ROWS_AT_ONCE = 250;

/** A user comes without memberships. */
export async function findRows<K extends Kind>(knex: Knex, kind: K, query: Query): Promise<Entities[K][]> {
  let rows = (await (lookUp(knex, kind, query) ?? selectFirstRows(knex, kind, query))) as EntityRow[];
  if (!isPostgres(knex) && rows.length > SQLITE_ROWS_AT_ONCE) rows = await readInSlices(knex, kind, query);
  const now = Date.now();
  const decode = (row: EntityRow): Entities[K] => FROM_ROW[kind](row, now);
  return rows.length <= 1 ? rows.map(decode) : new Task().map(rows, decode);
}

function selectFirstRows(knex: Knex, kind: Kind, query: Query): Knex.QueryBuilder {
  const rows = selectRows(knex, kind, query);
  return isPostgres(knex) ? rows : rows.limit(SQLITE_ROWS_AT_ONCE + 1, { skipBinding: true });
}

/** A row that is deleted in between is left out. */
async function readInSlices(knex: Knex, kind: Kind, query: Query): Promise<EntityRow[]> {
  const task = new Task();
  await task.yield();
  const ids = await page(knex, kind, query).pluck<string[]>("t.account_id");
  const rows: EntityRow[] = [];
  for (const account_id of slicesOf(ids)) {
    await task.yieldIfDue();
    const slice = { where: { account_id }, ...(query.sort && { sort: query.sort }) };
    rows.push(...((await selectRows(knex, kind, slice)) as EntityRow[]));
  }
  await task.yieldIfDue();
  return rows;
}

export function selectRows(knex: Knex, kind: Kind, query: Query): Knex.QueryBuilder {
  const found = page(knex, kind, query).select("t.*", ...JOINED_COLUMNS, ...postedSpend(knex));
  if (kind === "team_member") found.join("teams", "teams.id", "t.team_id").select("teams.member_permissions");
  return found;
}

/** The SQL of look-ups, by dialect, table and columns. Building it takes longer than running it. */
const lookUps = new Map<string, string>();

/** Runs a query that only compares columns with strings, as those for a caller's facts do. Nothing for any other. */
function lookUp(knex: Knex, kind: Kind, query: Query): Promise<EntityRow[]> | undefined {
  const { where = {}, either = [], ...others } = query;
  const matches = [where, ...either];
  const values = matches.flatMap((match) => Object.values(match));
  if (Object.keys(others).length > 0 || !values.every((value) => typeof value === "string")) return undefined;
  const shape = [isPostgres(knex), kind, ...matches.map((match) => Object.keys(match))].join(";");
  const sql = lookUps.get(shape) ?? selectFirstRows(knex, kind, query).toSQL().sql;
  lookUps.set(shape, sql);
  return knex
    .raw<EntityRow[] | { rows: EntityRow[] }>(sql, values)
    .then((result) => ("rows" in result ? result.rows : result));
}

/**
 * A user's version is read before their memberships. A write in between thus leaves the version behind the facts, and
 * so makes them count as stale, never as fresh.
 */
export async function withMemberships<Found extends Entity>(
  found: Found[],
  find: Find,
  usersAtOnce = Infinity,
): Promise<Found[]> {
  const all = found.filter((entity): entity is Found & User => "teams" in entity);
  for (const run of runsOf(all, { weight: usersAtOnce })) {
    const users = new Map<string, User>(run.map((user) => [user.id, user]));
    const ids = [...users.keys()];
    const theirs = { where: { user_id: ids.length === 1 ? ids[0] : ids } };
    const [organizations, teams] = await Promise.all([
      find("organization_member", theirs),
      find("team_member", theirs),
    ]);
    for (const membership of organizations) users.get(membership.user_id)?.organizations.push(membership);
    for (const membership of teams) users.get(membership.user_id)?.teams.push(membership);
  }
  return found;
}
