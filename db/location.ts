import { resolve } from "node:path";
import { readPostgresUrl, type PostgresUrl } from "./postgres-url.js";

export type PostgresLocation = { dialect: "postgres" } & PostgresUrl;
export type Location = { dialect: "sqlite"; path: string } | PostgresLocation;

const DEFAULT_URL = "sqlite:regogate.db";

/** The errors never repeat the URL, which may hold a password. */
export function parseDatabaseUrl(text: string | undefined): Location {
  const url = text?.trim() ?? "";
  if (url === "") return parseDatabaseUrl(DEFAULT_URL);
  if (/^postgres(ql)?:\/\//.test(url)) return { dialect: "postgres", ...readPostgresUrl(url) };
  if (!url.startsWith("sqlite:")) {
    throw new Error("The database URL must start with postgres://, postgresql:// or sqlite:.");
  }
  const path = url.replace(/^sqlite:(\/\/)?/, "");
  if (path === "" || path === ":memory:") {
    throw new Error(`The database URL must name a file, as in ${DEFAULT_URL}: several connections share it.`);
  }
  return { dialect: "sqlite", path: resolve(path) };
}
