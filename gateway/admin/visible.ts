/** Searches that return only what the caller may read. Lists and nested data are all made from these. */
import type { Query } from "../../db/directory/query.js";
import type { Entities, Key, Team } from "../../shared/entities.js";
import {
  keyTarget,
  organizationTarget,
  teamTarget,
  userTarget,
  type StoredType,
  type Target,
} from "../../shared/target.js";
import type { Found } from "./access.js";
import type { Call } from "./route.js";

export async function visible<T extends StoredType>(call: Call, type: T, query: Query): Promise<Found<T>[]> {
  return (await search(call, type, query)).shown;
}

/** With the number of rows that match within the caller's scopes, and how many of this page the rules then hid. */
export async function visiblePage<T extends StoredType>(
  call: Call,
  type: T,
  query: Query,
): Promise<{ shown: Found<T>[]; inScope: number; hidden: number }> {
  const { shown, hidden, scoped } = await search(call, type, query);
  return { shown, hidden, inScope: await call.services.reader.count(type, scoped) };
}

async function search<T extends StoredType>(
  call: Call,
  type: T,
  query: Query,
): Promise<{ shown: Found<T>[]; hidden: number; scoped: Query }> {
  const scoped = { ...query, reach: await call.access.reach(`${type}:read`) };
  const targets = await targetsOf(call, type, await call.services.reader.find(type, scoped));
  const shown = await call.access.allowed(`${type}:read`, targets, (target) => target);
  return { shown, hidden: targets.length - shown.length, scoped };
}

type TargetsOf = { [T in StoredType]: (call: Call, rows: Entities[T][]) => Promise<Target[]> };

const TARGETS: TargetsOf = {
  organization: async (_, organizations) => organizations.map(organizationTarget),
  user: async (_, users) => users.map(userTarget),
  async team(call, teams: Team[]) {
    const organizations = await byId(
      call,
      "organization",
      teams.map((team) => team.organization_id),
    );
    return teams.map((team) => teamTarget(team, organizations.get(team.organization_id)));
  },
  async key(call, keys: Key[]) {
    const [users, teams, organizations] = await Promise.all([
      byId(
        call,
        "user",
        keys.map((key) => key.user_id),
      ),
      byId(
        call,
        "team",
        keys.map((key) => key.team_id),
      ),
      byId(
        call,
        "organization",
        keys.map((key) => key.organization_id),
      ),
    ]);
    return keys.map((key) =>
      keyTarget(key, {
        user: users.get(key.user_id),
        team: teams.get(key.team_id),
        organization: organizations.get(key.organization_id),
      }),
    );
  },
};

export async function targetsOf<T extends StoredType>(call: Call, type: T, rows: Entities[T][]): Promise<Found<T>[]> {
  return (await TARGETS[type](call, rows)) as Found<T>[];
}

/** Rows by id, whoever may read them: facts for decisions, not for answers. */
export async function byId<T extends StoredType>(
  { services }: Call,
  type: T,
  ids: (string | null)[],
): Promise<Map<string | null, Entities[T]>> {
  const named = [...new Set(ids)].filter((id) => id !== null);
  const rows = named.length === 0 ? [] : await services.reader.find(type, { where: { id: named } });
  return new Map(rows.map((row) => [row.id, row]));
}

export function groupBy<T>(items: T[], keyOf: (item: T) => string | null): (key: string) => T[] {
  const groups = new Map<string | null, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return (key) => groups.get(key) ?? [];
}
