import { RegogateError } from "../shared/errors.js";
import { cureFor } from "./postgres-cures.js";

/** The database is newer than this program, is LiteLLM's, or lacks what its user may not create. */
export class WrongSchema extends Error {}

/** The driver's code for a failure, or an empty string. */
export function codeOf(error: unknown): string {
  return error instanceof Error && "code" in error && typeof error.code === "string" ? error.code : "";
}

/** A unique or foreign key refused the write. */
export function isConstraintViolation(error: unknown): boolean {
  return /^(23505|23503|SQLITE_CONSTRAINT_(PRIMARYKEY|UNIQUE|FOREIGNKEY))$/.test(codeOf(error));
}

/** The statement gave up waiting for a lock, and has changed nothing. */
export function isLockTimeout(error: unknown): boolean {
  return codeOf(error) === "55P03";
}

/** PostgreSQL refused a write, as a replica does. */
export function isReadOnly(error: unknown): boolean {
  return codeOf(error) === "25006";
}

/** PostgreSQL lacks a function or a type. */
export function isUndefined(error: unknown): boolean {
  return /^(42883|42704)$/.test(codeOf(error));
}

/** A fault of the set-up, which waiting does not cure: a wrong password, database, path or file. */
export function isPermanent(error: unknown): boolean {
  return /^(28...|3D000|3F000|42501|ERR_INVALID_URL|SQLITE_(CANTOPEN|NOTADB|CORRUPT|READONLY|PERM).*)$/.test(
    codeOf(error),
  );
}

/** The driver's own error, from within those that wrap it. */
export function rootOf(error: unknown): unknown {
  return error instanceof Error && error.cause !== undefined && codeOf(error) === "" ? rootOf(error.cause) : error;
}

/** The driver's own words, without the statement that Knex puts before them, and with their cure if one is known. */
export function causeOf(error: unknown): string {
  const message = error instanceof Error ? error.message : "";
  const words = (message.split(" - ").at(-1) ?? "") || codeOf(error) || "unknown failure";
  const cure = cureFor(codeOf(error), words);
  return cure === undefined || words.endsWith(cure) ? words : `${words}. ${cure}`;
}

/** What a caller is told about any failure of the database. */
export function unavailable(cause: unknown): RegogateError {
  if (cause instanceof RegogateError) return cause;
  return new RegogateError("unavailable", "The database is unavailable. Try again shortly.", { cause });
}

/** The database refused a value. It is up, the batch was rolled back, and its other calls may well pass. */
export function isDataFault(error: unknown): boolean {
  return error instanceof RangeError || /^(2[23]...|54000|SQLITE_(CONSTRAINT|MISMATCH|TOOBIG).*)$/.test(codeOf(error));
}
