import type { Knex } from "knex";
import type { Database } from "../database.js";
import { step, type Step } from "../script/steps.js";
import type { SessionHolder } from "./sessions.js";

type OwnHolder = Exclude<SessionHolder, { type: "master" }>;

function sessionsOf(knex: Knex, holder: OwnHolder): Knex.QueryBuilder {
  const own =
    holder.type === "user"
      ? { user_account: holder.account_id }
      : { user_account: null, holder: JSON.stringify(holder) };
  return knex("sessions").where(own);
}

export async function countSessions(database: Database, holder: OwnHolder): Promise<number> {
  const [row] = await database.read<{ count: unknown }[]>((knex) =>
    sessionsOf(knex, holder).where("expires_at", ">", Date.now()).count({ count: "*" }),
  );
  return Number(row?.count);
}

/** Ends all but the holder's newest sessions. */
export function keepNewestSessions(knex: Knex, holder: OwnHolder, most: number): Step {
  const oldest = sessionsOf(knex, holder).select("token_hash").orderBy("expires_at", "desc").offset(most);
  return step(knex("sessions").whereIn("token_hash", oldest).delete());
}
