import { unauthenticated, type RegogateError } from "./errors.js";

/** As Node gives them, with names in lower case. */
export type Headers = Record<string, string | string[] | undefined>;

export function presentedSecret(headers: Headers): string {
  const secret = findSecret(headers);
  if (secret === undefined) throw missingCredential(headers);
  return secret;
}

/** In LiteLLM's order of precedence. Only the first header that holds a key counts. */
export function findSecret(headers: Headers): string | undefined {
  const authorization = /^bearer\s+(.*)$/i.exec(text(headers, "authorization"))?.[1] ?? "";
  const candidates = [
    text(headers, "x-litellm-api-key").replace(/^bearer\s+/i, ""),
    authorization,
    text(headers, "api-key"),
    text(headers, "x-api-key"),
  ];
  return candidates.find((candidate) => candidate !== "");
}

export function missingCredential(headers: Headers): RegogateError {
  const message =
    text(headers, "authorization") === ""
      ? "No key was sent. Send it as `Authorization: Bearer <key>`."
      : "The Authorization header must read `Bearer <key>`.";
  return unauthenticated("missing_credential", message);
}

function text(headers: Headers, name: string): string {
  return String(headers[name] ?? "").trim();
}
