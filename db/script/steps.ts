/**
 * A script is a transaction whose statements are all known before the first one runs. PostgreSQL can therefore run it
 * by itself, and holds no lock while it waits for the network. What a statement needs from an earlier one, it must read
 * from the tables.
 */
import type { Database } from "better-sqlite3";
import type { Knex } from "knex";

/** Unless it is `stored`, the script has left nothing behind. A unique or foreign key that refuses it makes it `outdated`. */
export type Outcome = "stored" | "outdated" | "reserved" | "directory_locked" | "rows_locked";

export interface Step {
  /** With a `?` for each value. */
  sql: string;
  values: readonly unknown[];
  /** If it finds or changes no row: the outcome that ends the script, or how many of the next steps are left out. */
  ifNone?: Outcome | number;
  /** On PostgreSQL, how long this step and the later ones wait for a lock. */
  lockWaitMs?: number;
  /** The outcome when this step has waited that long. The default is `rows_locked`. */
  ifLocked?: Outcome;
  /** On SQLite, work that SQL can't do. */
  before?: (connection: Database) => void;
}

export type Steps = Iterable<Step>;

export interface Script {
  /** It is called again if the script has to start over. */
  steps: () => Steps;
  /** Called at the last moment at which the script can be called off, which it does by throwing. */
  beforeCommit?: (() => void) | undefined;
}

/** A value that holds many rows, as the text of a JSON array. A step has at most one. */
export class JsonRows {
  constructor(readonly text: string) {}
}

type Statement = Knex.QueryBuilder | Knex.Raw;

export function step(statement: Statement): Step {
  const { sql, bindings } = statement.toSQL();
  return { sql, values: bindings };
}

/** The script is outdated unless this finds or changes a row. */
export function required(statement: Statement): Step {
  return { ...step(statement), ifNone: "outdated" };
}

/** The script ends with this outcome if the query finds a row. */
export function forbidden(knex: Knex, query: Statement, outcome: Outcome = "outdated"): Step {
  return { ...step(knex.raw("select 1 where not exists ?", [query])), ifNone: outcome };
}

/** The steps run only if the statement finds or changes a row. */
export function ifAny(statement: Statement, steps: Step[]): Step[] {
  return steps.length === 0 ? [] : [{ ...step(statement), ifNone: steps.length }, ...steps];
}
