import type { IncomingHttpHeaders, IncomingMessage } from "node:http";
import type { Principal } from "../../shared/decision.js";
import { RegogateError } from "../../shared/errors.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";

export interface Credentials {
  /** Whom the request claims to come from. Whether such a key is stored is learnt by loading the caller. */
  principal(request: IncomingMessage): Promise<Principal>;
}

export function createCredentials(masterKeyHash: () => Promise<string>): Credentials {
  return {
    async principal({ headers }) {
      const hash = hashSecret(presentedSecret(headers));
      return sameHash(hash, await masterKeyHash()) ? { type: "master" } : { type: "key", id: hash };
    },
  };
}

/** In LiteLLM's order of precedence. Only the first header that holds a key counts. */
function presentedSecret(headers: IncomingHttpHeaders): string {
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
