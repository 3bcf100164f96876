/** Searches the audit log by name. A record holds its own row's names, and only the ids of whoever else it concerns. */
import type { Knex } from "knex";
import type { Reach } from "../../shared/directory.js";
import { HIDDEN, hideSecrets } from "../../shared/secrets.js";
import { containing, matching, USER_NAMES } from "../directory/query.js";
import { jsonField } from "./json-field.js";

export interface NameSearch {
  text: string;
  /** Of a request or a row. For a key, every hash that it has had. */
  ids: string[];
  /** The users whom the reader may read. Their own records lie on the platform, which few readers reach. */
  users: Reach;
}

const NAMES = ["alias", "email", "name", "model_name"];
/** The ids of these are random, and would match by chance. */
const RANDOM_IDS = ["key", "invitation", "model"];
const OF_A_USER = ["key", "invitation", "team_member", "organization_member"];
const LATEST = "coalesce(after_value, before_value)";

type Builder = Knex.QueryBuilder;

/**
 * Narrows `rows` to the records whose subject, owner or author has ever had such a name. Names are taken only from
 * records in the reader's scope, or the search would be a way to test guesses at other tenants' names.
 */
export function whereNamed(knex: Knex, rows: Builder, inScope: Builder, { text, ids, users }: NameSearch): void {
  const readable = matching(knex, "user", { reach: users, contains: [{ columns: USER_NAMES, text }] });
  const named = inScope.select("kind", "object_id").where((any) => {
    any.where((all) => void all.whereNotIn("kind", RANDOM_IDS).where(containing(knex, "object_id", text)));
    for (const json of ["before_value", "after_value"]) any.orWhere(fieldsContaining(knex, json, NAMES, text));
  });
  const namedUsers = "(select object_id from named where kind = 'user')";
  const isOwnerNamed = (any: Builder): void => {
    any.whereRaw(`? in ${namedUsers}`, [jsonField(knex, LATEST, "user_id")]);
    any.orWhere(fieldsContaining(knex, LATEST, ["user_id"], text));
  };

  rows.with("named", named.unionAll(readable.select(knex.raw("'user'"), "t.id"))).where((any) => {
    // A membership is filed under its team or organization.
    any.whereRaw("replace(kind, '_member', '') || ' ' || object_id in (select kind || ' ' || object_id from named)");
    for (const column of ["request_id", "object_id", "changed_by_api_key"]) any.orWhereIn(column, ids);
    any.orWhereRaw(`changed_by in ${namedUsers}`);
    // The ids of other authors are not names: the master key's, or a service key's hash.
    any.orWhere((all) => void all.where("changed_by", "like", "%@%").where(containing(knex, "changed_by", text)));
    any.orWhere((all) => void all.whereIn("kind", OF_A_USER).where(isOwnerNamed));
  });
}

/** The first test spares most records from being parsed. */
export function fieldsContaining(knex: Knex, json: string, names: string[], text: string): (all: Builder) => void {
  const [start = ""] = hideSecrets(text).split(HIDDEN);
  return (all) => {
    all.where(containing(knex, knex.raw(json), JSON.stringify(start).slice(1, -1)));
    all.where((any) => names.forEach((name) => void any.orWhere(containing(knex, jsonField(knex, json, name), text))));
  };
}
