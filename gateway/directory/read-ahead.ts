/**
 * A plan about many rows reads them here, with one search for each kind. Its later searches for single ones then need no
 * query, so that its round trips don't grow with the rows.
 */
import type { Workspace } from "../../db/directory/workspace.js";
import { KINDS, type Entities, type Kind } from "../../shared/entities.js";
import { normalUserId } from "../../shared/names.js";
import type { StoredType } from "../../shared/target.js";

type Column = "id" | "email" | "previous_id" | "user_id" | "team_id" | "organization_id" | "member_budget_id";

/** The stored rows that have one of the values in that column. */
export async function readAll<K extends Kind>(
  work: Workspace,
  kind: K,
  column: Column,
  values: (string | null | undefined)[],
): Promise<Entities[K][]> {
  const named = [...new Set(values)].filter((value) => typeof value === "string");
  return named.length === 0 ? [] : work.findStored(kind, { where: { [column]: named } });
}

/** All that `loadTarget` needs. */
export async function readTargets(work: Workspace, type: StoredType, ids: string[]): Promise<void> {
  if (ids.length <= 1) return;
  if (type === "user") await readAll(work, type, "id", ids.map(normalUserId));
  else if (type === "organization") await readAll(work, type, "id", ids);
  else if (type === "team") await readChains(work, await readAll(work, type, "id", ids));
  else await readChains(work, await work.findStored(type, { either: [{ id: ids }, { previous_id: ids }] }));
}

/** The users, teams and organizations that these rows name. */
export async function readChains(
  work: Workspace,
  rows: { [Field in "user_id" | "team_id" | "organization_id"]?: string | null }[],
): Promise<void> {
  for (const type of ["user", "team", "organization"] as const) {
    await readAll(
      work,
      type,
      "id",
      rows.map((row) => row[`${type}_id`]),
    );
  }
}

/** The budgets of these teams for their members, and all that `isFollowed` looks at. */
export async function readMemberBudgets(work: Workspace, teams: Entities["team"][]): Promise<void> {
  const ids = teams.flatMap(({ member_budget_id }) => member_budget_id ?? []);
  if (ids.length <= 1) return;
  await readAll(work, "budget", "id", ids);
  await readAll(work, "team", "member_budget_id", ids);
  for (const kind of KINDS) await work.findStored(kind, { following: ids });
}
