/** Reads the rows that many others name, with one search for each kind. */
import type { Find } from "../../db/directory/reader.js";
import type { Chain } from "../../shared/caller.js";
import type { Entities, User } from "../../shared/entities.js";
import type { StoredType } from "../../shared/target.js";
import type { Transaction } from "./transaction.js";

/** The kinds of row that have an id. */
export type KindWithId = StoredType | "budget" | "customer";

type RowNaming<T extends StoredType> = { [Field in `${T}_id`]?: string | null };

/** The users, teams or organizations that these rows name. */
export function rowsNamedIn<T extends StoredType>(
  tx: Transaction,
  type: T,
  rows: RowNaming<T>[],
): Promise<Map<string | null, Entities[T]>> {
  return byId(tx, type, idsIn(type, rows));
}

type ChainRow = RowNaming<"user" | "team" | "organization">;

/** The user, team and organization that each of these rows names. `known` spares reading the users again. */
export function chainsOf<Row extends ChainRow>(
  { search }: Transaction,
  rows: Row[],
  known?: User[],
): Promise<(row: Row) => Chain> {
  return chainsIn(search.find, rows, known);
}

/** The same, for the questions of a write, which is then stored only if these rows are still as they were. */
export function storedChainsOf<Row extends ChainRow>({ work }: Transaction, rows: Row[]): Promise<(row: Row) => Chain> {
  return chainsIn(work.findStored, rows);
}

async function chainsIn<Row extends ChainRow>(find: Find, rows: Row[], known?: User[]): Promise<(row: Row) => Chain> {
  const [users, teams, organizations] = await Promise.all([
    known
      ? new Map<string | null, User>(known.map((user) => [user.id, user]))
      : findById(find, "user", idsIn("user", rows)),
    findById(find, "team", idsIn("team", rows)),
    findById(find, "organization", idsIn("organization", rows)),
  ]);
  return ({ user_id = null, team_id = null, organization_id = null }) => ({
    user: users.get(user_id),
    team: teams.get(team_id),
    organization: organizations.get(organization_id),
  });
}

/** Rows by id, whoever may read them: facts for decisions, or parts of a row that has been decided. */
export function byId<T extends KindWithId>(
  { search }: Transaction,
  type: T,
  ids: (string | null)[],
): Promise<Map<string | null, Entities[T]>> {
  return findById(search.find, type, ids);
}

async function findById<T extends KindWithId>(
  find: Find,
  type: T,
  ids: (string | null)[],
): Promise<Map<string | null, Entities[T]>> {
  const named = [...new Set(ids)].filter((id) => id !== null);
  const rows = named.length === 0 ? [] : await find(type, { where: { id: named } });
  return new Map(rows.map((row) => [row.id, row]));
}

function idsIn<T extends StoredType>(type: T, rows: RowNaming<T>[]): (string | null)[] {
  return rows.map((row) => row[`${type}_id`] ?? null);
}
