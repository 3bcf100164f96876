/** A PostgreSQL URL as a hosting console or Prisma writes it. The driver reads some parameters otherwise, or not at all. */

export interface PostgresUrl {
  /** For the driver. */
  url: string;
  /** Prisma's way of naming a schema. */
  schema: string | undefined;
}

export function readPostgresUrl(text: string): PostgresUrl {
  const parameters = parametersOf(text);
  const schema = parameters.get("schema") || undefined;
  if (parameters.get("sslrootcert") !== "system") return { url: text, schema };
  // To libpq this means the system's authorities, which the driver uses by default. The driver would look for such a file.
  parameters.delete("sslrootcert");
  if (!parameters.has("sslmode")) parameters.set("sslmode", "verify-full");
  return { url: withParameters(text, parameters), schema };
}

export function quotedName(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** It goes into the URL, whose own `options` would otherwise replace it. Neon names its endpoint there. */
export function withSearchPath(url: string, schema: string): string {
  const parameters = parametersOf(url);
  const option = `-c search_path=${quotedName(schema).replace(/[\s\\]/g, "\\$&")}`;
  parameters.set("options", [parameters.get("options") ?? [], option].flat().join(" "));
  return withParameters(url, parameters);
}

function parametersOf(url: string): URLSearchParams {
  return new URLSearchParams(/\?.*/s.exec(url)?.[0]);
}

function withParameters(url: string, parameters: URLSearchParams): string {
  return `${url.replace(/\?.*/s, "")}?${parameters.toString()}`;
}
