import type { Request } from "express";
import type { Oidc, SignInConfig } from "../config/oidc.js";
import type { Services } from "../directory/transaction.js";
import { requestId } from "../http/request.js";
import { Browser } from "./browser.js";
import { createCallers, type Callers } from "./callers.js";
import { authenticator, type Authenticate, type Identity } from "./credentials.js";
import { IdentityProvider } from "./oidc/provider.js";
import { verifyToken } from "./oidc/tokens.js";
import { principalOfClaims } from "./oidc/users.js";
import { Passwords } from "./passwords.js";
import { Sessions } from "./sessions.js";

/** What turns a request into a caller, and what the routes that hand out sessions are built on. */
export interface SignIn {
  authenticate: Authenticate;
  callers: Callers;
  browser: Browser;
  sessions: Sessions;
  passwords: Passwords;
  oidc: { settings: Oidc; provider: IdentityProvider } | undefined;
}

export function openSignIn(config: SignInConfig, services: Services): SignIn {
  const { database, reader, masterKeyHash, log } = services;
  const browser = new Browser(config.publicUrl);
  const sessions = new Sessions(database, browser, masterKeyHash, config.sessionMs);
  const oidc = config.oidc && { settings: config.oidc, provider: new IdentityProvider(config.oidc.issuer, log) };
  const ofJwt =
    oidc &&
    (async (token: string, request: Request): Promise<Identity> => {
      const claims = await verifyToken(token, oidc.provider, oidc.settings);
      const origin = { request_id: requestId(request), route: "jwt" };
      const principal = await principalOfClaims(services, oidc.settings, claims, origin);
      return { principal, via: "jwt", expires_at: claims.exp * 1000 };
    });
  const callers = createCallers(reader);
  const authenticate = authenticator({ masterKeyHash, callers, sessions, ofJwt });
  return { authenticate, callers, browser, sessions, passwords: new Passwords(), oidc };
}
