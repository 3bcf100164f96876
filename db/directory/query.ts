import type { Knex } from "knex";
import type { Extent } from "../../shared/decision.js";
import type { Reach } from "../../shared/directory.js";
import type { Kind } from "../../shared/entities.js";
import { oneOf } from "../bulk.js";
import { dialectOf } from "../dialect.js";
import { containing } from "../text-search.js";
import { tableOf, type SearchColumns } from "./rows.js";
import { displayNameOf, ordering, type Sort } from "./sorting.js";
import { inState, type StateFilter } from "./states.js";

type Column = keyof SearchColumns;

/** Each column equals the value, or one in the list. */
type Match = { [C in Column]?: string | string[] | null | undefined };

export interface TextSearch {
  columns: Column[];
  text: string | undefined;
  /** The row also matches if it has one of these ids. */
  ids?: string[];
  /** A key also matches if its owner is among these users, and has the text in a name. */
  owners?: Reach;
}

export const USER_NAMES: Column[] = ["id", "email", "alias"];

/** Every part narrows the result, and one that is `undefined` is left out. */
export interface Query {
  where?: Match;
  /** One of these holds. */
  either?: Match[] | undefined;
  /** One of the columns holds the text, in any letter case. */
  contains?: TextSearch[];
  state?: StateFilter | undefined;
  /** Holders with a list of their own, of models or of MCP servers and tools. */
  withList?: "models" | "tools";
  /** Users in one of these teams, or of these organizations. */
  inTeams?: string[] | undefined;
  inOrganizations?: string[] | undefined;
  /** Users with this id, in any case of its ASCII letters. */
  idInAnyCase?: string;
  /** Teams that this user is in. */
  withMember?: string | undefined;
  /** Memberships of the users who match this. */
  ofUsers?: Query | undefined;
  /** Holders that follow this budget, or one of these. */
  following?: string | string[];
  /** Budgets other than those that teams have for their members. */
  followable?: true;
  reach?: Reach | undefined;
  /** Rows whose id sorts after this one. */
  after?: string | undefined;
  sort?: Sort;
  limit?: number;
  offset?: number;
}

type Builder = Knex.QueryBuilder;

/** The matching rows of one table, named `t`. */
export function matching(knex: Knex, kind: Kind, query: Query): Builder {
  const rows = knex({ t: tableOf(kind) });
  const satisfying = (match: Match) => (all: Builder) => {
    for (const [column, value] of Object.entries(match)) {
      if (Array.isArray(value)) all.where(oneOf(knex, `t.${column}`, value));
      else if (value !== undefined) all.where({ [`t.${column}`]: value });
    }
  };
  rows.where(satisfying(query.where ?? {}));
  rows.where((any) => query.either?.forEach((match) => void any.orWhere(satisfying(match))));
  for (const { columns, text, ids = [], owners } of query.contains ?? []) {
    if (text === undefined) continue;
    rows.where((any) => {
      for (const column of columns) any.orWhere(containing(knex, `t.${column}`, text));
      if (ids.length > 0) any.orWhere(oneOf(knex, "t.id", ids));
      if (!owners) return;
      const named = matching(knex, "user", { reach: owners, contains: [{ columns: USER_NAMES, text }] });
      any.orWhereIn("t.user_id", named.select("t.id"));
    });
  }
  if (query.state) rows.whereRaw(inState(kind, query.state));
  if (query.withList === "tools") rows.whereNotNull("t.object_permission");
  if (query.withList === "models") rows.whereExists(knex("accounts").whereRaw("id = t.account_id and models <> '[]'"));
  if (query.inTeams) rows.whereIn("t.id", usersOf(knex, "team", query.inTeams));
  if (query.inOrganizations) rows.whereIn("t.id", usersOf(knex, "organization", query.inOrganizations));
  if (query.idInAnyCase !== undefined) {
    const dialect = dialectOf(knex);
    rows.whereRaw(`${dialect.inAnyCase("t.id")} = ${dialect.inAnyCase("?")}`, [query.idInAnyCase]);
  }
  if (query.withMember !== undefined) {
    rows.whereIn("t.id", knex("team_members").select("team_id").where({ user_id: query.withMember }));
  }
  if (query.ofUsers) rows.whereIn("t.user_id", matching(knex, "user", query.ofUsers).select("t.id"));
  if (query.following !== undefined) {
    rows.whereIn(
      "t.account_id",
      knex("accounts")
        .select("id")
        .where(oneOf(knex, "budget_id", [query.following].flat())),
    );
  }
  if (query.followable) rows.whereNotExists(knex("teams").whereRaw("member_budget_id = t.id"));
  if (query.after !== undefined) rows.where("t.id", ">", query.after);
  if (query.reach && !query.reach.scopes.platform) within(knex, rows, kind, query.reach);
  return rows;
}

/** The matching rows in order, each joined with its account, named `a`. */
export function page(knex: Knex, kind: Kind, query: Query): Builder {
  const { sort, limit, offset = 0 } = query;
  const order = ordering(knex, kind, sort);
  const withAccounts = (rows: Builder): Builder => rows.join({ a: "accounts" }, "a.id", "t.account_id");
  function inOrder(rows: Builder): Builder {
    if (sort?.by !== "user_name") return rows.orderByRaw(order);
    const names = { person_id: "t.id", person_name: knex.raw(displayNameOf("user")) };
    const people = matching(knex, "user", { reach: sort.users }).select(names);
    return rows.leftJoin(people.as("people"), "person_id", "t.user_id").orderByRaw(order);
  }
  if (limit === undefined) return inOrder(withAccounts(matching(knex, kind, query)));

  // A page is chosen before its rows are read whole, since all the others would be joined and sorted for nothing.
  const chosen = inOrder(matching(knex, kind, query))
    .select("t.account_id")
    .limit(limit)
    .offset(offset);
  if (sort?.by === "spend" || sort?.by === "max_budget") withAccounts(chosen);
  return inOrder(withAccounts(knex({ t: tableOf(kind) }).whereIn("t.account_id", chosen)));
}

function usersOf(knex: Knex, scope: "team" | "organization", ids: string[]): Builder {
  return knex(`${scope}_members`)
    .select("user_id")
    .where(oneOf(knex, `${scope}_id`, ids));
}

/** Turns the policy's scopes into a filter. Each row that passes is still decided. */
function within(knex: Knex, rows: Builder, kind: Kind, { scopes, user_id, key_id }: Reach): void {
  const placed =
    ({ organizations, teams }: Extent, team: string) =>
    (any: Builder) => {
      any.where(oneOf(knex, "t.organization_id", organizations)).orWhere(oneOf(knex, team, teams));
    };
  const { own } = scopes;
  rows.where((any) => {
    if (kind === "organization") any.where(oneOf(knex, "t.id", scopes.organizations));
    else if (kind === "team") any.where(placed(scopes, "t.id"));
    else if (kind === "user") {
      any.whereIn("t.id", usersOf(knex, "organization", scopes.organizations));
      any.orWhereIn("t.id", usersOf(knex, "team", scopes.teams));
      const hasOwn = own.platform || own.organizations.length + own.teams.length > 0;
      if (user_id !== null && (hasOwn || scopes.self)) any.orWhere("t.id", user_id);
    } else {
      any.where(placed(scopes, "t.team_id"));
      if (user_id !== null) {
        any.orWhere(
          (mine) => void mine.where("t.user_id", user_id).where(own.platform ? {} : placed(own, "t.team_id")),
        );
      }
      if (key_id !== null && scopes.self) any.orWhere("t.id", key_id);
    }
  });
}
