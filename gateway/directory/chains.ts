/** Reads the rows that many others name, with one search for each kind. */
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
  const ids = rows.map((row) => row[`${type}_id`] ?? null);
  return byId(tx, type, ids);
}

/** The user, team and organization that each of these rows names. `known` spares reading the users again. */
export async function chainsOf<Row extends RowNaming<"user" | "team" | "organization">>(
  tx: Transaction,
  rows: Row[],
  known?: User[],
): Promise<(row: Row) => Chain> {
  const [users, teams, organizations] = await Promise.all([
    known ? new Map<string | null, User>(known.map((user) => [user.id, user])) : rowsNamedIn(tx, "user", rows),
    rowsNamedIn(tx, "team", rows),
    rowsNamedIn(tx, "organization", rows),
  ]);
  return ({ user_id = null, team_id = null, organization_id = null }) => ({
    user: users.get(user_id),
    team: teams.get(team_id),
    organization: organizations.get(organization_id),
  });
}

/** Rows by id, whoever may read them: facts for decisions, or parts of a row that has been decided. */
export async function byId<T extends KindWithId>(
  { services }: Transaction,
  type: T,
  ids: (string | null)[],
): Promise<Map<string | null, Entities[T]>> {
  const named = [...new Set(ids)].filter((id) => id !== null);
  const rows = named.length === 0 ? [] : await services.reader.find(type, { where: { id: named } });
  return new Map(rows.map((row) => [row.id, row]));
}
