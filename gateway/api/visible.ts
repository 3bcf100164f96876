/** Searches that return only what the caller may read. Lists and nested data are all made from these. */
import type { Query } from "../../db/directory/query.js";
import type { Account, Entities, Kind, OrganizationMembership, TeamMembership, User } from "../../shared/entities.js";
import { toDollars } from "../../shared/money.js";
import { runsOf } from "../../shared/runs.js";
import {
  keyTarget,
  narrowestPlace,
  organizationTarget,
  spendTarget,
  teamTarget,
  userTarget,
  type StoredType,
  type Target,
} from "../../shared/target.js";
import type { Found } from "../directory/access.js";
import { byId, chainsOf, rowsNamedIn, type KindWithId } from "../directory/chains.js";
import type { Transaction } from "../directory/transaction.js";
import { inRuns, ROWS_AT_ONCE } from "./grouping.js";
import type { PageFacts, Pagination } from "./paging.js";

export async function visible<T extends StoredType>(tx: Transaction, type: T, query: Query): Promise<Found<T>[]> {
  return readable(tx, type, await tx.search.find(type, await withinReach(tx, type, query)));
}

export async function visibleIds(tx: Transaction, type: StoredType, id: string[]): Promise<string[]> {
  return id.length === 0 ? [] : (await visible(tx, type, { where: { id } })).map((target) => target.id);
}

export async function visiblePage<T extends StoredType>(
  tx: Transaction,
  type: T,
  page: Pagination,
  query: Query,
): Promise<{ shown: Found<T>[]; facts: PageFacts }> {
  const scoped = await withinReach(tx, type, { ...query, ...page.range });
  const rows = await tx.search.find(type, scoped);
  const shown = await readable(tx, type, rows);
  return { shown, facts: await page.facts(rows.length, shown.length, () => tx.search.count(type, scoped)) };
}

/** For a list with no limit. `nested` is the kind of row that each brings along, and these count towards a chunk. */
export async function* visibleChunks<T extends StoredType>(
  tx: Transaction,
  type: T,
  query: Query,
  nested?: Kind,
): AsyncGenerator<Found<T>[]> {
  const scoped = await withinReach(tx, type, query);
  for await (const rows of storedChunks(tx, type, scoped, nested)) yield await readable(tx, type, rows);
}

/** All the rows that match, whoever may read them. Only their ids are held throughout. */
export async function* storedChunks<K extends KindWithId>(
  tx: Transaction,
  kind: K,
  query: Query,
  nested?: Kind,
): AsyncGenerator<Entities[K][]> {
  const ids = await tx.search.ids(kind, query);
  const column = kind === "team" ? "team_id" : "organization_id";
  const sizes = nested && (await tx.search.countBy(nested, column, { where: { [column]: ids } }));
  for (const run of runsOf(ids, { weight: ROWS_AT_ONCE }, (id) => 1 + (sizes?.get(id) ?? 0))) {
    const rows = await byId(tx, kind, run);
    yield run.flatMap((id) => rows.get(id) ?? []);
  }
}

async function withinReach({ access }: Transaction, type: StoredType, query: Query): Promise<Query> {
  return { ...query, reach: await access.reach(`${type}:read`) };
}

function readable<T extends StoredType>(tx: Transaction, type: T, rows: Entities[T][]): Promise<Found<T>[]> {
  return inRuns(tx.task, rows, async (run) =>
    tx.access.allowed(`${type}:read`, (await TARGETS[type](tx, run)) as Found<T>[], (target) => target),
  );
}

const TARGETS: { [T in StoredType]: (tx: Transaction, rows: Entities[T][]) => Promise<Target[]> } = {
  organization: async (_, organizations) => organizations.map(organizationTarget),
  user: async (_, users) => users.map(userTarget),
  async team(tx, teams) {
    const organizations = await rowsNamedIn(tx, "organization", teams);
    return teams.map((team) => teamTarget(team, organizations.get(team.organization_id)));
  },
  async key(tx, keys) {
    const chainOf = await chainsOf(tx, keys);
    return keys.map((key) => keyTarget(key, chainOf(key)));
  },
};

type PlacedRecord = Record<"organization_account" | "team_account", string | null>;

/** A record of the past is decided on the narrowest place that still exists, and that it still lies in. */
export async function recordedPlaces(
  { search }: Transaction,
  records: PlacedRecord[],
): Promise<(record: PlacedRecord) => Target> {
  const account_id = records.flatMap((record) => [record.organization_account ?? [], record.team_account ?? []].flat());
  const organizations = await search.find("organization", { where: { account_id } });
  const teams = await search.find("team", { where: { account_id } });
  return ({ organization_account, team_account }) => {
    const organization = organizations.find(({ account }) => account.id === organization_account);
    const team = teams.find(({ account }) => account.id === team_account);
    const isStillThere = team?.organization_id === (organization?.id ?? null);
    return narrowestPlace({ team: isStillThere ? team : undefined, organization });
  };
}

/** An account's spend in dollars, or `null` where the caller may not read it. */
export type SpendOf = (account: Account) => number | null;

/** For organizations, teams and keys. */
export async function readableSpend(tx: Transaction, targets: Target[]): Promise<SpendOf> {
  const allowed = await tx.access.allowed("spend:read", targets, (target) => target);
  const ids = new Set(allowed.map(({ key, team, organization }) => (key ?? team ?? organization)?.account.id));
  return ({ id, spend }) => (ids.has(id) ? toDollars(spend) : null);
}

/** `members` spares reading the memberships' users again. */
export async function readableMemberSpend(
  tx: Transaction,
  memberships: (OrganizationMembership | TeamMembership)[],
  members?: User[],
): Promise<SpendOf> {
  const chainOf = await chainsOf(tx, memberships, members);
  const allowed = await tx.access.allowed("spend:read", memberships, (membership) => {
    const { organization_id, user_id } = membership;
    const team_id = "team_id" in membership ? membership.team_id : null;
    return spendTarget(user_id, { organization_id, team_id, user_id, key_id: null }, chainOf(membership));
  });
  const ids = new Set(allowed.map(({ account }) => account.id));
  return ({ id, spend }) => (ids.has(id) ? toDollars(spend) : null);
}
