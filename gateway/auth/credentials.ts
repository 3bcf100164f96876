import type { Request } from "express";
import type { Authentication, CallerFacts, Claimant } from "../../shared/caller.js";
import { findSecret, missingCredential } from "../../shared/headers.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";
import type { Callers } from "./callers.js";
import type { Sessions } from "./sessions.js";

/** Whom a credential claims to name. Whether they are stored, and still stand, is learnt by loading the caller. */
export interface Identity extends Omit<Authentication, keyof CallerFacts> {
  principal: Claimant;
}

export interface CredentialSources {
  masterKeyHash: () => Promise<string>;
  callers: Callers;
  sessions: Sessions;
  /** Left out when no identity provider is configured. */
  ofJwt?: ((token: string, request: Request) => Promise<Identity>) | undefined;
}

export type Authenticate = (request: Request, mayBeCached?: boolean) => Promise<Authentication>;

const JWT = /^eyJ[\w-]*\.[\w-]*\.[\w-]*$/;

export function principalOfKey(secret: string, masterKeyHash: string): Claimant & { type: "master" | "key" } {
  const hash = hashSecret(secret);
  return sameHash(hash, masterKeyHash) ? { type: "master" } : { type: "key", id: hash };
}

/** The one way to authenticate a request. A credential in a header wins over the cookie. */
export function authenticator({ masterKeyHash, callers, sessions, ofJwt }: CredentialSources): Authenticate {
  async function identify(request: Request): Promise<Identity> {
    const secret = findSecret(request.headers);
    if (secret !== undefined) {
      const principal = principalOfKey(secret, await masterKeyHash());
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

  return async (request, mayBeCached) => {
    const { principal, via, expires_at } = await identify(request);
    const { caller, fresh } = await (mayBeCached ? callers.recall(principal) : callers.load(principal));
    return { caller, fresh, via, expires_at };
  };
}
