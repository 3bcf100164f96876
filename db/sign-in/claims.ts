import type { Knex } from "knex";
import type { JsonObject } from "../../shared/json.js";
import type { Scope } from "../../shared/policy-input.js";
import type { Database } from "../database.js";
import { encodeRow, rowDecoder } from "../row-codec.js";
import { required, step, type Step } from "../script/steps.js";

/** A platform role, or a membership. Without a role, a membership keeps the one it has. */
export interface Grant {
  scope: Scope;
  /** Empty for the platform. */
  id: string;
  role: string | null;
  /** Set on the default team, which no claim names. */
  is_default?: true;
}

/** What the newest token seen of a subject gave its user. */
export interface AppliedClaims {
  subject: string;
  user_account: string;
  /** The token's `iat`, in seconds. */
  issued_at: number;
  grants: Grant[];
}

export interface SubjectLink {
  applied: AppliedClaims;
  /** The user to whom it was applied, unless they have been deleted or unlinked since. */
  user_id: string | undefined;
  /** Those that the user has stored. */
  claims: JsonObject;
}

const claimsOf = rowDecoder<AppliedClaims & { id: string | null; claims: JsonObject | null }>({
  issued_at: "number",
  grants: "json",
  claims: "json",
});

/** One query, since every request with a JWT makes it. */
export async function findLink(database: Database, subject: string): Promise<SubjectLink | undefined> {
  const row = await database.read((knex) =>
    knex({ c: "claims" })
      .leftJoin({ u: "users" }, { "u.account_id": "c.user_account", "u.sso_user_id": "c.subject" })
      .where({ "c.subject": subject })
      .first<object | undefined>("c.subject", "c.user_account", "c.issued_at", "c.grants", "u.id", "u.claims"),
  );
  if (!row) return undefined;
  const { id, claims, ...applied } = claimsOf(row);
  return { applied, user_id: id ?? undefined, claims: claims ?? {} };
}

/** Outdated when another token has been applied since `previous` was read. */
export function recordApplied(knex: Knex, previous: AppliedClaims | undefined, next: AppliedClaims): Step[] {
  if (!previous) return [step(knex("claims").insert(encodeRow(next)))];
  return [required(knex("claims").where(encodeRow(previous)).update(encodeRow(next)))];
}
