/**
 * Which credential came from which. A row of `lineage` joins two names, each a key's hash or an invitation's id, which
 * also stands for the password that was set with it. The holder of `parent` has seen the secret of `child`. With
 * `same_key`, the two are one key's hashes before and after a rotation. Rows are only ever added.
 */
import type { Knex } from "knex";
import type { Key } from "../../shared/entities.js";
import { oneOf } from "../bulk.js";

interface Link {
  parent: string;
  child: string;
  same_key: boolean;
}

/** What a write does to one key or invitation. */
export interface CredentialChange {
  before?: string | undefined;
  after?: string | undefined;
}

/** The credential that a write is made with: a key, or the password of the user with this account. */
export type Parent = Pick<Key, "id"> | { user_account: string };

export interface Descendants {
  /** Of keys and invitations, stored or not. The hashes of the keys that were asked about are among them. */
  names: string[];
  passwords: { user_id: string; invitation_id: string; user_account: string; membership_account: string | null }[];
}

export async function recordLineage(trx: Knex, changes: CredentialChange[], by: Parent | undefined): Promise<void> {
  const secrets = changes.flatMap(({ before, after }) => (after && after !== before ? [{ before, after }] : []));
  if (secrets.length === 0) return;
  const parent = by && ("id" in by ? by.id : await invitationOf(trx, by.user_account));
  const links = secrets.flatMap(({ before, after: child }): Link[] => [
    ...(before ? [{ parent: before, child, same_key: true }] : []),
    ...(parent && parent !== before ? [{ parent, child, same_key: false }] : []),
  ]);
  // A secret that the caller chose may have been used before.
  for (const link of links) await trx("lineage").insert(link).onConflict().ignore();
}

async function invitationOf(trx: Knex, user_account: string): Promise<string | null | undefined> {
  const [id] = await trx("passwords").where({ user_account }).pluck<(string | null)[]>("invitation_id");
  return id;
}

/** All that came from these keys, under any hash that they have had, at any depth. */
export async function findDescendants(knex: Knex, hashes: string[]): Promise<Descendants> {
  const names = await knex
    .withRecursive("earlier", ["name"], (query) => {
      const before = knex("lineage").join("earlier", "name", "child").where({ same_key: true }).select("parent");
      void query.union([named(knex, "parent", hashes), named(knex, "child", hashes), before]);
    })
    .withRecursive("later", ["name"], (query) => {
      void query.union([
        knex("earlier").select("name"),
        knex("lineage").join("later", "name", "parent").select("child"),
      ]);
    })
    .from("later")
    .orderBy("name")
    .pluck<string[]>("name");
  const passwords = await knex("passwords")
    .join("users", "account_id", "user_account")
    .where(oneOf(knex, "invitation_id", names))
    .orderBy("invitation_id")
    .select<Descendants["passwords"]>({ user_id: "id" }, "invitation_id", "user_account", "membership_account");
  return { names, passwords };
}

/** The hash of the stored key that once had this one. */
export async function findSuccessor(knex: Knex, hash: string): Promise<string | undefined> {
  const [id] = await knex
    .withRecursive("later", ["name"], (query) => {
      const next = knex("lineage").join("later", "name", "parent").where({ same_key: true }).select("child");
      void query.union([named(knex, "parent", [hash]), next]);
    })
    .from("later")
    .join("keys", "id", "later.name")
    .pluck<string[]>("id");
  return id;
}

function named(knex: Knex, column: "parent" | "child", hashes: string[]): Knex.QueryBuilder {
  return knex("lineage")
    .where(oneOf(knex, column, hashes))
    .select(column);
}
