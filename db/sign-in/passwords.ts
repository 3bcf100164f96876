import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
import { dialectOf } from "../dialect.js";
import { ALL_PASSWORDS, allPasswords, PASSWORD_TABLES } from "../password-tables.js";
import { slicesOf } from "../script/rows.js";
import { ifAny, required, step, type Step, type Steps } from "../script/steps.js";

export interface Password {
  user_account: string;
  hash: string;
  /** The membership that it is confined to, and ends with. */
  membership_account: string | null;
  /** The invitation that it was set with, which is its name in the lineage. */
  invitation_id?: string | null;
}

/** It names one of a user's passwords. */
export type PasswordPlace = Pick<Password, "user_account" | "membership_account">;

export function findPasswords(database: Database, user_account: string): Promise<Password[]> {
  return database.read((knex) => allPasswords(knex).where({ user_account }).orderBy("hash").select<Password[]>());
}

/** Outdated unless the password is still the stored one. If it is, it stays that until the script ends. */
export function holdPassword(knex: Knex, { user_account, hash }: Password): Step[] {
  const condition = knex.raw("user_account = ? and hash = ?", [user_account, hash]);
  return [...lockMatching(knex, condition), required(allPasswords(knex).where(condition).select("hash"))];
}

/** Ends the `replaced` with their sessions. Outdated when `stored` are no longer all of the user's passwords. */
export function storePassword(knex: Knex, next: Password, stored: Password[], replaced: Password[]): Step[] {
  const { user_account } = next;
  const among = (passwords: Password[]): Knex.Raw =>
    knex.raw("user_account = ? and ?", [
      user_account,
      oneOf(
        knex,
        "hash",
        passwords.map(({ hash }) => hash),
      ),
    ]);
  const areAll = (condition: Knex.Raw): Step =>
    required(
      knex.raw(`select 1 where (select count(*) from ${ALL_PASSWORDS} where ?) = ?`, [condition, stored.length]),
    );
  return [
    areAll(knex.raw("user_account = ?", [user_account])),
    areAll(among(stored)),
    ...endMatching(knex, among(replaced)),
    step(knex(stored.length > replaced.length ? "further_passwords" : "passwords").insert(next)),
  ];
}

/** Ends the passwords that are confined to these memberships, with their sessions, and the invitations to them. */
export function* endCredentialsOf(knex: Knex, memberships: { user_account: string; account_id: string }[]): Steps {
  for (const some of slicesOf(memberships)) {
    const [users, accounts] = [some.map(({ user_account }) => user_account), some.map(({ account_id }) => account_id)];
    const theirs = knex.raw("? and ?", [
      oneOf(knex, "user_account", users),
      oneOf(knex, "membership_account", accounts),
    ]);
    yield step(knex("invitations").where(theirs).delete());
    yield* endMatching(knex, theirs);
  }
}

/** Ends those that were set with these invitations, with their sessions. */
export function* endPasswords(knex: Knex, invitationIds: string[]): Steps {
  for (const some of slicesOf(invitationIds)) yield* endMatching(knex, oneOf(knex, "invitation_id", some));
}

/** The lock waits for a sign-in that holds one of the passwords, so that its session ends too. */
function endMatching(knex: Knex, condition: Knex.Raw): Step[] {
  const passwords = (): Knex.QueryBuilder => allPasswords(knex).where(condition);
  const place = `(user_account, coalesce(${dialectOf(knex).field("holder", "membership_account")}, ''))`;
  const ended = passwords().select("user_account", knex.raw("coalesce(membership_account, '')"));
  const sessions = knex("sessions")
    .where({ via: "password" })
    .whereIn("user_account", passwords().select("user_account"));
  const deletions = [
    sessions.whereRaw(`${place} in ?`, [ended]).delete(),
    ...PASSWORD_TABLES.map((table) => knex(table).where(condition).delete()),
  ];
  return [...lockMatching(knex, condition), ...ifAny(passwords().select("hash"), deletions.map(step))];
}

function lockMatching(knex: Knex, condition: Knex.Raw): Step[] {
  return PASSWORD_TABLES.map((table) =>
    step(
      knex(table)
        .where(condition)
        .update({ hash: knex.ref("hash") }),
    ),
  );
}
