import type { Knex } from "knex";
import type { SignedIn } from "../../shared/caller.js";
import type { Database } from "../database.js";
import { rowDecoder } from "../row-codec.js";

/** Whose rights a token stands for. `proof` ties it to the master key of its day, and tells nothing of that key. */
export type SessionHolder = { type: "master"; proof: string } | { type: "key"; id: string } | SignedIn;

export interface Session {
  via: "master" | "key" | "password" | "sso";
  holder: SessionHolder;
  expires_at: number;
}

const sessionOf = rowDecoder<Session>({ holder: "json", expires_at: "number" });

export async function insertSession(trx: Knex, token_hash: string, session: Session): Promise<void> {
  const { via, holder, expires_at } = session;
  const user_account = holder.type === "user" ? holder.account_id : null;
  await trx("sessions").where("expires_at", "<=", Date.now()).delete();
  await trx("sessions").insert({ token_hash, via, holder: JSON.stringify(holder), user_account, expires_at });
}

export async function findSession(database: Database, token_hash: string): Promise<Session | undefined> {
  const row = await database.read((knex) =>
    knex("sessions")
      .where({ token_hash })
      .where("expires_at", ">", Date.now())
      .first<object | undefined>("via", "holder", "expires_at"),
  );
  return row && sessionOf(row);
}

export async function deleteSession(trx: Knex, token_hash: string): Promise<void> {
  await trx("sessions").where({ token_hash }).delete();
}
