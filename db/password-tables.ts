import type { Knex } from "knex";

/** A user has at most one row in the first, which is all that the first release reads. A new one there ends all others. */
export const PASSWORD_TABLES = ["passwords", "further_passwords"];

const ROWS = PASSWORD_TABLES.map(
  (table) => `select user_account, hash, membership_account, invitation_id from ${table}`,
);

/** It stands where a table's name would. */
export const ALL_PASSWORDS = `(${ROWS.join(" union all ")}) all_passwords`;

export function allPasswords(knex: Knex): Knex.QueryBuilder {
  return knex.from(knex.raw(ALL_PASSWORDS));
}
