/**
 * Which credential came from which. A row of `lineage` joins two names, each a key's hash or an invitation's id, which
 * also stands for the password that was set with it. The holder of `parent` has seen the secret of `child`. With
 * `same_key`, the two are one key's hashes before and after a rotation. Rows are only ever added.
 */
import type { Knex } from "knex";
import type { Key } from "../../shared/entities.js";
import { oneOf } from "../bulk.js";
import { ALL_PASSWORDS, allPasswords } from "../password-tables.js";
import { required, step, type Step, type Steps } from "../script/steps.js";

/** A key or an invitation that a write gives a new secret. */
export interface CredentialChange {
  before?: string | undefined;
  after: string;
}

/** The credential that a write is made with: a key, or a password. */
export type Parent = Pick<Key, "id"> | { user_account: string; membership_account: string | null };

export interface Descendants {
  /** Of keys and invitations, stored or not. The hashes of the keys that were asked about are among them. */
  names: string[];
  passwords: { user_id: string; invitation_id: string; user_account: string; membership_account: string | null }[];
}

/** A secret that the caller chose may have been used before, so a link may be there already. */
export function* recordLineage(knex: Knex, secrets: CredentialChange[], by: Parent | undefined): Steps {
  const link = (select: string, values: string[]): Step =>
    step(knex.raw(`insert into lineage (parent, child, same_key) ${select} on conflict do nothing`, values));
  const ofPassword = `select invitation_id, ?, false from ${ALL_PASSWORDS}
    where user_account = ? and coalesce(membership_account, '') = ? and invitation_id is not null`;
  for (const { before, after } of secrets) {
    if (before) yield link("values (?, ?, true)", [before, after]);
    if (by && "user_account" in by) yield link(ofPassword, [after, by.user_account, by.membership_account ?? ""]);
    else if (by && by.id !== before) yield link("values (?, ?, false)", [by.id, after]);
  }
}

/** A write that makes a secret with this credential has this label. */
export function labelOfParent(parent: Parent): string {
  return `parent ${"id" in parent ? parent.id : parent.user_account}`;
}

/** Any write that adds to the descendants has one of these. */
export function labelsOfDescendants({ names, passwords }: Descendants): string[] {
  return [...names.map((id) => ({ id })), ...passwords].map(labelOfParent);
}

/** Links are only ever added, so the same number of names is the same names. */
export function requireSameDescendants(knex: Knex, hashes: string[], { names, passwords }: Descendants): Step[] {
  const count = (rows: Knex.QueryBuilder, expected: number): Step =>
    required(knex.raw("select 1 where (select count(*) from ? found) = ?", [rows, expected]));
  const passwordsOf = (ids: string[]): Knex.QueryBuilder => allPasswords(knex).where(oneOf(knex, "invitation_id", ids));
  return [
    count(descendantNames(knex, hashes).select("name"), names.length),
    count(passwordsOf(names), passwords.length),
    count(passwordsOf(passwords.map(({ invitation_id }) => invitation_id)), passwords.length),
  ];
}

/** All that came from these keys, under any hash that they have had, at any depth. */
export async function findDescendants(knex: Knex, hashes: string[]): Promise<Descendants> {
  const names = await descendantNames(knex, hashes).orderBy("name").pluck<string[]>("name");
  const passwords = await allPasswords(knex)
    .join("users", "account_id", "user_account")
    .where(oneOf(knex, "invitation_id", names))
    .orderBy("invitation_id")
    .select<Descendants["passwords"]>({ user_id: "id" }, "invitation_id", "user_account", "membership_account");
  return { names, passwords };
}

function descendantNames(knex: Knex, hashes: string[]): Knex.QueryBuilder {
  return knex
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
    .from("later");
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

/** For each of these hashes, as `origin`, the others that rotations have given the same key, before it or since. */
export function findRotations(
  knex: Knex,
  hashes: string[],
  direction: "earlier" | "later",
): Promise<{ origin: string; name: string }[]> {
  const [from, to] = direction === "later" ? (["parent", "child"] as const) : (["child", "parent"] as const);
  return knex
    .withRecursive("rotations", ["origin", "name"], (query) => {
      const next = knex("lineage").join("rotations", "name", from).where({ same_key: true }).select("origin", to);
      void query.union([named(knex, from, hashes).where({ same_key: true }).select(to), next]);
    })
    .from("rotations");
}

function named(knex: Knex, column: "parent" | "child", hashes: string[]): Knex.QueryBuilder {
  return knex("lineage")
    .where(oneOf(knex, column, hashes))
    .select(column);
}
