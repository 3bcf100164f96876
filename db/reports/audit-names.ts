/** Searches the audit log by name. A record holds its own row's names, and only the ids of whoever else it concerns. */
import type { Knex } from "knex";
import type { Reach } from "../../shared/directory.js";
import { HIDDEN, hideSecrets } from "../../shared/secrets.js";
import { oneOf } from "../bulk.js";
import { isPostgres } from "../connection.js";
import { dialectOf } from "../dialect.js";
import { matching, USER_NAMES } from "../directory/query.js";
import type { Integer } from "../row-codec.js";
import { containing } from "../text-search.js";
import { jsonField } from "./json-field.js";
import type { Reports } from "./reports.js";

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
 * The query for the positions of the records whose subject, owner or author has ever had such a name. Names are taken
 * only from records in the reader's scope, or the search would be a way to test guesses at other tenants' names.
 */
export async function findNamed(reports: Reports, inScope: () => Builder, search: NameSearch): Promise<() => Builder> {
  const { knex } = reports;
  const { text, ids } = search;
  const { subjects, owned } = await recordsHolding(reports, inScope(), text);
  const readable = matching(knex, "user", { reach: search.users, contains: [{ columns: USER_NAMES, text }] });
  const users = await reports.manyRows(readable, ["t.id"], ([id]: [string]) => id);
  subjects.set("user", new Set([...users, ...(subjects.get("user") ?? [])]));
  const named = [...(subjects.get("user") ?? [])];

  const byId = (column: string, values: string[]): Builder => knex("audit").where(oneOf(knex, column, values));
  const byAuthor = inScope().where((any) => {
    any.whereIn("changed_by_api_key", ids).orWhere(oneOf(knex, "changed_by", named));
    // The ids of other authors are not names: the master key's, or a service key's hash.
    any.orWhere((all) => void all.where("changed_by", "like", "%@%").where(containing(knex, "changed_by", text)));
  });
  // What the others own has been found by the text itself.
  const owners = named.filter((id) => !id.includes(text.toLowerCase()));
  const branches = [
    // A membership is filed under its team or organization.
    ...[...subjects].map(([kind, some]) => byId("object_id", [...some]).whereIn("kind", [kind, `${kind}_member`])),
    ...["request_id", "object_id"].map((column) => byId(column, ids)),
    byAuthor,
    ...(owners.length > 0 ? [inScope().where(ownedBy(knex, owners)).whereIn("kind", OF_A_USER)] : []),
  ].map((records) => records.select("position"));
  const listed = knex.raw(`select cast(item.value as bigint) from ${dialectOf(knex).items("?")}`, [
    JSON.stringify(owned),
  ]);
  return () => knex.queryBuilder().unionAll([...branches, listed]);
}

/** The one pass over the records' values: the ids with such a name, by kind, and the positions of what such an id owns. */
async function recordsHolding(
  reports: Reports,
  records: Builder,
  text: string,
): Promise<{ subjects: Map<string, Set<string>>; owned: number[] }> {
  const { knex } = reports;
  const values = ["before_value", "after_value"];
  const inId = knex.raw("(kind not in (?, ?, ?) and ?)", [...RANDOM_IDS, containing(knex, "object_id", text)]);
  const inNames = values.map((json) => fieldsContaining(knex, json, NAMES, text));
  const inOwner = fieldsContaining(knex, LATEST, ["user_id"], text);
  records
    .whereRaw("(? or ? or ?)", [inId, ...values.map((json) => mayContain(knex, json, text))])
    .select("position", "kind", "object_id")
    .select(knex.raw("case when ? or ? or ? then 1 else 0 end as is_named", [inId, ...inNames]))
    .select(knex.raw("case when ? then 1 else 0 end as is_owned", [inOwner]));

  const [subjects, owned] = [new Map<string, Set<string>>(), Array<number>()];
  const columns = ["position", "kind", "object_id", "is_named", "is_owned"];
  await reports.manyRows(
    knex.from(records.as("records")),
    columns,
    (cells: [Integer, string, string, 0 | 1, 0 | 1]) => {
      const [position, kind, id, isNamed, isOwned] = cells;
      if (isNamed && !kind.endsWith("_member")) subjects.set(kind, (subjects.get(kind) ?? new Set<string>()).add(id));
      if (isOwned && OF_A_USER.includes(kind)) owned.push(Number(position));
    },
  );
  return { subjects, owned };
}

function ownedBy(knex: Knex, users: string[]): Knex.Raw {
  const isOwner = knex.raw("? in (select item.value from ?)", [
    jsonField(knex, LATEST, "user_id"),
    knex.raw(dialectOf(knex).items("?"), [JSON.stringify(users)]),
  ]);
  if (!isPostgres(knex)) return isOwner;
  // PostgreSQL parses JSON slowly. Where a record has the field only once, its value can be cut out of the text.
  const first = `split_part(split_part(${LATEST}, '"user_id":"', 2), '"', 1)`;
  const starts = users.map((id) => JSON.stringify(id).split('"')[1] ?? "");
  const isInDoubt = `${LATEST} like '%"user_id":%"user_id":%'`;
  return knex.raw(`case when ${first} = any(?) or ${isInDoubt} then ? end`, [starts, isOwner]);
}

/** The first test spares most records from being parsed. */
export function fieldsContaining(knex: Knex, json: string, names: string[], text: string): Knex.Raw {
  const fields = names.map((name) => containing(knex, jsonField(knex, json, name), text));
  return knex.raw(`(? and (${fields.map(() => "?").join(" or ")}))`, [mayContain(knex, json, text), ...fields]);
}

function mayContain(knex: Knex, json: string, text: string): Knex.Raw {
  const [start = ""] = hideSecrets(text).split(HIDDEN);
  return containing(knex, knex.raw(json), JSON.stringify(start).slice(1, -1));
}
