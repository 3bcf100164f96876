import type { Knex } from "knex";
import { hashSecret, HIDDEN, hideSecrets } from "../shared/secrets.js";
import { isPostgres } from "./connection.js";

type Text = string | Knex.Raw;

const HIDDEN_PARTS = new RegExp(`${HIDDEN}+`, "g");
const HAS_PART = `exists (
  select from generate_series(1, length(:column:) - :length + 1) as start
  where encode(sha256(convert_to(lower(substr(:column:, start, :length) collate "C"), 'UTF8')), 'hex') = :hash
)`;

/**
 * The column or expression holds the text, in any letter case. PostgreSQL may log a query with its values, so it gets a
 * pattern without what may be a secret, and compares that part by its hash.
 */
export function containing(knex: Knex, column: Text, typed: string): Knex.Raw {
  if (!isPostgres(knex)) return matchingPattern(knex, column, typed);
  const text = hideSecrets(typed);
  const parts = Array.from(text.matchAll(HIDDEN_PARTS), ({ 0: { length }, index }) =>
    knex.raw(HAS_PART, { column, length, hash: hashSecret(typed.slice(index, index + length).toLowerCase()) }),
  );
  return knex.raw(`(?${" and ?".repeat(parts.length)})`, [matchingPattern(knex, column, text), ...parts]);
}

/** `HIDDEN` stands for any character. */
function matchingPattern(knex: Knex, column: Text, text: string): Knex.Raw {
  // Both databases fold ASCII by themselves, several times as fast as the rest.
  if (/^[ -~]*$/.test(text.replaceAll(HIDDEN, ""))) {
    const pattern = `%${text.toLowerCase().replace(/[%_!]/g, "!$&").replaceAll(HIDDEN, "_")}%`;
    return knex.raw(`${isPostgres(knex) ? 'lower(?? collate "C")' : "??"} like ? escape '!'`, [column, pattern]);
  }
  if (!isPostgres(knex)) return knex.raw("instr(lower(??), ?) > 0", [column, text.toLowerCase()]);
  // PostgreSQL's lower() knows only ASCII in the C locale, so each letter's cases are spelt out.
  const escaped = (letter: string): string => letter.replace(/[!-/:-@[-`{-~]/, "\\$&");
  const inAnyCase = (letter: string): string =>
    letter === HIDDEN
      ? "."
      : `(?:${[...new Set([letter, letter.toLowerCase(), letter.toUpperCase()])].map(escaped).join("|")})`;
  return knex.raw("?? ~ ?", [column, Array.from(text, inAnyCase).join("")]);
}
