import { RegogateError } from "./errors.js";

/** As Node gives them, with names in lower case. */
export type Headers = Record<string, string | string[] | undefined>;

/** In LiteLLM's order of precedence. Only the first header that holds a key counts. */
export function presentedSecret(headers: Headers): string {
  const text = (name: string): string => String(headers[name] ?? "").trim();
  const authorization = /^bearer\s+(.*)$/i.exec(text("authorization"))?.[1] ?? "";
  const candidates = [
    text("x-litellm-api-key").replace(/^bearer\s+/i, ""),
    authorization,
    text("api-key"),
    text("x-api-key"),
  ];
  const secret = candidates.find((candidate) => candidate !== "");
  if (secret !== undefined) return secret;
  const message =
    text("authorization") === ""
      ? "No key was sent. Send it as `Authorization: Bearer <key>`."
      : "The Authorization header must read `Bearer <key>`.";
  throw new RegogateError("auth_error", message, { reasons: [{ code: "missing_credential", message }] });
}
