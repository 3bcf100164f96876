import type { Knex } from "knex";
import { DAY_MS } from "../../shared/period.js";
import type { Database } from "../database.js";
import { trusted } from "../ledger/clock.js";
import { encodeRow, rowDecoder } from "../row-codec.js";
import { required, step, type Step } from "../script/steps.js";
import type { SessionHolder } from "./sessions.js";

export interface Invitation {
  /** It names the invitation, and never claims it. */
  id: string;
  token_hash: string;
  user_id: string;
  user_account: string;
  /** The membership that the password is confined to. */
  membership_account: string | null;
  inviter: SessionHolder;
  inviter_address: string | null;
  /** Those that the rules may see. */
  inviter_headers: Record<string, string> | null;
  expires_at: number;
  accepted_at: number | null;
  created_at: number;
  created_by: string;
}

const invitationOf = rowDecoder<Invitation>({
  inviter: "json",
  inviter_headers: "json",
  expires_at: "number",
  accepted_at: "number",
  created_at: "number",
});

export async function findInvitation(
  database: Database,
  by: { id: string } | { token_hash: string },
): Promise<Invitation | undefined> {
  const row = await database.read((knex) => knex("invitations").where(by).first<object | undefined>());
  return row && invitationOf(row);
}

/** For this long after its expiry, a link still tells why it doesn't work. */
const KEPT_MS = 30 * DAY_MS;

export function insertInvitation(knex: Knex, invitation: Invitation): Step[] {
  const forgotten = knex("invitations").whereRaw(`expires_at < ? - ${KEPT_MS}`, [trusted(knex, invitation.created_at)]);
  return [step(forgotten.delete()), step(knex("invitations").insert(encodeRow(invitation)))];
}

/** Outdated when it has been used or deleted since it was read. */
export function acceptInvitation(knex: Knex, id: string, accepted_at: number): Step {
  return required(knex("invitations").where({ id, accepted_at: null }).update({ accepted_at }));
}

export function deleteInvitation(knex: Knex, { id, accepted_at }: Invitation): Step[] {
  return [required(knex("invitations").where({ id, accepted_at }).delete())];
}
