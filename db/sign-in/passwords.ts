import type { Knex } from "knex";
import type { Database } from "../database.js";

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

/** Whether the password is still the stored one. If so, it stays that until the transaction ends. */
export async function holdPassword(trx: Knex, { user_account, hash }: Password): Promise<boolean> {
  return (await trx("passwords").where({ user_account, hash }).update({ hash })) === 1;
}

/** Ends the sessions of the previous password. False when `previous` is no longer what is stored. */
export async function replacePassword(trx: Knex, previous: Password | undefined, next: Password): Promise<boolean> {
  const { user_account } = next;
  const [hash] = await trx("passwords").where({ user_account }).pluck<string[]>("hash");
  if (hash !== previous?.hash) return false;
  await trx("passwords").insert(next).onConflict("user_account").merge();
  await endSessions(trx, user_account);
  return true;
}

/** Ends the password that is confined to a membership, with its sessions, and the invitations to that membership. */
export async function endCredentialsOf(
  trx: Knex,
  membership: { user_account: string; membership_account: string },
): Promise<void> {
  await trx("invitations").where(membership).delete();
  await endPassword(trx, membership);
}

/** Ends the user's password, if it matches, with its sessions. */
export async function endPassword(trx: Knex, match: Partial<Password> & Pick<Password, "user_account">): Promise<void> {
  if ((await trx("passwords").where(match).delete()) > 0) await endSessions(trx, match.user_account);
}

async function endSessions(trx: Knex, user_account: string): Promise<void> {
  await trx("sessions").where({ user_account, via: "password" }).delete();
}
