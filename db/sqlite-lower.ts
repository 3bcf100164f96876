import type { Database } from "better-sqlite3";

/** SQLite's own lower() knows only ASCII. */
export function lowerEveryLetter(connection: Database): void {
  connection.function("lower", { deterministic: true }, (text: unknown) =>
    typeof text === "string" ? text.toLowerCase() : text,
  );
}
