/** What says who signs in as a user at the identity provider, and who has had a hand in that. */
import type { Knex } from "knex";
import { dialectOf } from "../dialect.js";
import { allPasswords } from "../password-tables.js";
import { findIssuers } from "./issuers.js";

export interface SignOnHistory {
  /** Their id, and every email and `sso_user_id` that they have had. */
  names: string[];
  /** Whoever gave the user, once made, an email or `sso_user_id` that may have let someone else sign in as them. */
  changers: string[];
}

type Identity = Record<"email" | "subject", string | null>;

interface IdentityChange extends Identity, Record<`former_${keyof Identity}`, string | null> {
  action: string;
  route: string;
  changed_by: string;
  changed_by_api_key: string | null;
  requested_by: string | null;
}

export async function findSignOnHistory(knex: Knex, user_id: string): Promise<SignOnHistory> {
  const changes = await findChanges(knex, user_id);
  // An imported user has no record.
  const stored = await knex("users").where({ id: user_id }).select<Identity[]>("email", { subject: "sso_user_id" });
  const former = changes.map(({ former_email: email, former_subject: subject }) => ({ email, subject }));
  const names = [...stored, ...changes, ...former].flatMap(({ email, subject }) => [email ?? [], subject ?? []].flat());

  // An email decides only until a subject is linked, so a later one lets nobody in.
  const untilLinked = changes.slice(0, changes.findLastIndex((change) => sets(change, "subject")) + 1);
  const changers: string[] = [];
  for (const change of untilLinked.filter(isByAdmin)) changers.push(...(await authorsOf(knex, change)));
  return { names: [user_id, ...names], changers };
}

function findChanges(knex: Knex, user_id: string): Promise<IdentityChange[]> {
  const field = (column: string, name: string): Knex.Raw => knex.raw(dialectOf(knex).field(column, name));
  const records = knex("audit")
    .where({ object_id: user_id, kind: "user" })
    .select("position", "action", "route", "changed_by", "changed_by_api_key", "requested_by")
    .select({ email: field("after_value", "email"), former_email: field("before_value", "email") })
    .select({ subject: field("after_value", "sso_user_id"), former_subject: field("before_value", "sso_user_id") });
  return knex
    .from(records.as("records"))
    .whereRaw("email is distinct from former_email or subject is distinct from former_subject")
    .orderBy("position")
    .select<IdentityChange[]>("*");
}

function sets(change: IdentityChange, field: keyof Identity): boolean {
  return change[field] !== null && change[field] !== change[`former_${field}`];
}

/** A sign-in links a subject too, on whichever route its token was sent to. */
function isByAdmin(change: IdentityChange): boolean {
  const { action, route } = change;
  const isUpdate = action === "updated" && (route === "/user/update" || route.startsWith("/scim/"));
  return isUpdate && (sets(change, "email") || sets(change, "subject"));
}

/** A record doesn't say whether someone without a key had used a password, so that counts as used. */
async function authorsOf(knex: Knex, change: IdentityChange): Promise<string[]> {
  const { changed_by, changed_by_api_key, requested_by } = change;
  const passwords = allPasswords(knex).join("users", "account_id", "user_account").where({ id: changed_by });
  const names = changed_by_api_key ? [changed_by_api_key] : await passwords.pluck<(string | null)[]>("invitation_id");
  const authors = [changed_by, ...(requested_by ? [requested_by] : [])];
  for (const name of names) if (name) authors.push(...(await findIssuers(knex, name)));
  return authors;
}
