import type { Knex } from "knex";
import type { SignedIn } from "../../shared/caller.js";
import type { Database } from "../database.js";
import { trusted } from "../ledger/clock.js";
import { rowDecoder } from "../row-codec.js";
import { step, type Step } from "../script/steps.js";

/** Whose rights a token stands for. `proof` ties it to the master key of its day, and tells nothing of that key. */
export type SessionHolder = { type: "master"; proof: string } | { type: "key"; id: string } | SignedIn;

export interface Session {
  via: "master" | "key" | "password" | "sso";
  holder: SessionHolder;
  expires_at: number;
}

const sessionOf = rowDecoder<Session>({ holder: "json", expires_at: "number" });

/** It takes the place of the session `replaced`, if there is one. */
export function insertSession(knex: Knex, token_hash: string, session: Session, replaced: string): Step[] {
  const { via, holder, expires_at } = session;
  const user_account = holder.type === "user" ? holder.account_id : null;
  return [
    step(
      knex("sessions").where({ token_hash: replaced }).orWhere("expires_at", "<=", trusted(knex, Date.now())).delete(),
    ),
    step(knex("sessions").insert({ token_hash, via, holder: JSON.stringify(holder), user_account, expires_at })),
  ];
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

export async function deleteSession(database: Database, token_hash: string): Promise<void> {
  await database.write((knex) => knex("sessions").where({ token_hash }).delete());
}
