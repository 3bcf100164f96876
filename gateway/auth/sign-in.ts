import type { Request, Router } from "express";
import type { Services } from "../api/route.js";
import { claimInvitation } from "../api/sign-in/invitation.js";
import { signInRouter, type SignInRoute } from "../api/sign-in/route.js";
import { login, logout, methods, session } from "../api/sign-in/session.js";
import { finishSso, startSso } from "../api/sign-in/sso.js";
import type { SignInConfig } from "../config/oidc.js";
import { Browser } from "./browser.js";
import { createCredentials, type Identity } from "./credentials.js";
import { IdentityProvider } from "./oidc/provider.js";
import { verifyToken } from "./oidc/tokens.js";
import { principalOfClaims } from "./oidc/users.js";
import { Passwords } from "./passwords.js";
import { Sessions } from "./sessions.js";

export const SIGN_IN_ROUTES: SignInRoute[] = [methods, login, logout, session, startSso, finishSso, claimInvitation];

/** Completes the services with the reading of credentials, and gives the routes that hand out sessions. */
export function openSignIn(
  config: SignInConfig,
  masterKeyHash: () => Promise<string>,
  base: Omit<Services, "credentials">,
): { services: Services; router: Router } {
  const browser = new Browser(config.publicUrl);
  const sessions = new Sessions(base.database, browser, masterKeyHash, config.sessionMs);
  const oidc = config.oidc && { settings: config.oidc, provider: new IdentityProvider(config.oidc.issuer, base.log) };
  const ofJwt =
    oidc &&
    (async (token: string, request: Request): Promise<Identity> => {
      const claims = await verifyToken(token, oidc.provider, oidc.settings);
      const principal = await principalOfClaims(services, oidc.settings, claims, { request, route: "jwt" });
      return { principal, via: "jwt", expires_at: claims.exp * 1000 };
    });
  const services: Services = { ...base, credentials: createCredentials({ masterKeyHash, sessions, ofJwt }) };
  const signIn = { services, browser, sessions, passwords: new Passwords(), oidc };
  return { services, router: signInRouter(SIGN_IN_ROUTES, signIn) };
}
