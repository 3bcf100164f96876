import type { Knex } from "knex";
import { oneOf } from "../bulk.js";
import type { Database } from "../database.js";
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

export function findPassword(database: Database, user_account: string): Promise<Password | undefined> {
  return database.read((knex) => knex("passwords").where({ user_account }).first<Password | undefined>());
}

/** Outdated unless the password is still the stored one. If it is, it stays that until the script ends. */
export function holdPassword(knex: Knex, { user_account, hash }: Password): Step {
  return required(knex("passwords").where({ user_account, hash }).update({ hash }));
}

/** Ends the sessions of the previous password. Outdated when `previous` is no longer what is stored. */
export function replacePassword(knex: Knex, previous: Password | undefined, next: Password): Step[] {
  const { user_account } = next;
  return [
    previous
      ? required(knex("passwords").where({ user_account, hash: previous.hash }).update(next))
      : step(knex("passwords").insert(next)),
    step(knex("sessions").where({ user_account, via: "password" }).delete()),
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

/** With their sessions. */
export function* endPasswords(knex: Knex, userAccounts: string[]): Steps {
  for (const some of slicesOf(userAccounts)) yield* endMatching(knex, oneOf(knex, "user_account", some));
}

/** The update waits for a sign-in that holds one of the passwords, so that its session ends too. */
function endMatching(knex: Knex, condition: Knex.Raw): Step[] {
  const passwords = (): Knex.QueryBuilder => knex("passwords").where(condition);
  return ifAny(passwords().update({ hash: knex.ref("hash") }), [
    step(
      knex("sessions").where({ via: "password" }).whereIn("user_account", passwords().select("user_account")).delete(),
    ),
    step(passwords().delete()),
  ]);
}
