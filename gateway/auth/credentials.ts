import type { Request } from "express";
import type { Session } from "../../db/sign-in/sessions.js";
import type { Claimant } from "../../shared/caller.js";
import { findSecret, missingCredential } from "../../shared/headers.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";
import type { Sessions } from "./sessions.js";

/** Whom a credential names, how, and until when at the latest. */
export interface Identity {
  principal: Claimant;
  via: Session["via"] | "jwt";
  expires_at: number | null;
}

export interface Credentials {
  /** Whom the request claims to come from. Whether they are stored, and still stand, is learnt by loading the caller. */
  identify(request: Request): Promise<Identity>;
  principal(request: Request): Promise<Claimant>;
  ofKey(secret: string): Promise<Claimant & { type: "master" | "key" }>;
  isMasterKey(hash: string): Promise<boolean>;
  masterKeyHash(): Promise<string>;
}

export interface CredentialSources {
  masterKeyHash: () => Promise<string>;
  sessions: Sessions;
  /** Left out when no identity provider is configured. */
  ofJwt?: ((token: string, request: Request) => Promise<Identity>) | undefined;
}

const JWT = /^eyJ[\w-]*\.[\w-]*\.[\w-]*$/;

export function createCredentials({ masterKeyHash, sessions, ofJwt }: CredentialSources): Credentials {
  const isMasterKey = async (hash: string): Promise<boolean> => sameHash(hash, await masterKeyHash());

  const ofKey: Credentials["ofKey"] = async (secret) => {
    const hash = hashSecret(secret);
    return sameHash(hash, await masterKeyHash()) ? { type: "master" } : { type: "key", id: hash };
  };

  /** A credential in a header wins over the cookie. */
  async function identify(request: Request): Promise<Identity> {
    const secret = findSecret(request.headers);
    if (secret !== undefined) {
      const principal = await ofKey(secret);
      const isKey = principal.type === "master" || !ofJwt || !JWT.test(secret);
      if (isKey) return { principal, via: principal.type, expires_at: null };
    }
    const identity = await (secret === undefined ? sessions.identify(request) : ofJwt?.(secret, request));
    if (!identity) throw missingCredential(request.headers);
    const team_id = String(request.headers["x-litellm-team-id"] ?? "").trim();
    const { principal } = identity;
    return team_id !== "" && "account_id" in principal
      ? { ...identity, principal: { ...principal, team_id } }
      : identity;
  }

  return {
    identify,
    principal: async (request) => (await identify(request)).principal,
    ofKey,
    isMasterKey,
    masterKeyHash,
  };
}
