import { parseDatabaseUrl } from "../../db/location.js";
import type { Setup } from "../config/setup.js";

/** Says where the gateway is, and what to try first. It holds no secret. */
export function banner(
  origin: string,
  { config, databaseUrl, masterKey }: Setup,
  models: string[],
  workers = 1,
): string {
  const url = origin + config.signIn.basePath;
  const reachable = url.replace("//0.0.0.0:", "//127.0.0.1:").replace("//[::]:", "//[::1]:");
  const model = models.find((name) => /^[\w./:@-]+$/.test(name));
  const [path, body] = model
    ? ["/v1/chat/completions", { model, messages: [{ role: "user", content: "Hello" }] }]
    : ["/organization/new", { organization_alias: "research" }];
  return `
Regogate is listening on ${url}
  Console     ${reachable}/ui/
  Database    ${describeDatabase(databaseUrl)}
${workers > 1 ? `  Workers     ${workers}\n` : ""}  Models      ${listModels(models)}
  Master key  ${masterKey === undefined ? "printed once, at the first start; REGOGATE_MASTER_KEY sets another" : "as configured"}

With the master key in $KEY, try:
  curl ${reachable}${path} -H "Authorization: Bearer $KEY" -H "Content-Type: application/json" \\
    -d '${JSON.stringify(body)}'

`;
}

export function printMasterKey(secret: string): void {
  process.stdout.write(`
Regogate made a master key. Keep it: only its hash is stored, so it is not shown again.
  export KEY=${secret}
`);
}

export function listModels(models: string[]): string {
  if (models.length === 0) return "none: list them under model_list, in a file given with --config";
  return models.length > 8 ? `${models.slice(0, 6).join(", ")} and ${models.length - 6} more` : models.join(", ");
}

function describeDatabase(url: string): string {
  const location = parseDatabaseUrl(url);
  // No part of the URL is shown: with an unescaped character, a password can be read as its host or path.
  return location.dialect === "sqlite" ? `SQLite, ${location.path}` : "PostgreSQL";
}
