import type { Router } from "express";
import type { Services } from "../admin/route.js";
import { Browser } from "./browser.js";
import { createCredentials } from "./credentials.js";
import { signInRouter, type SignInRoute } from "./routes/route.js";
import { login, logout, methods, session } from "./routes/session.js";
import { Sessions } from "./sessions.js";

export const SIGN_IN_ROUTES: SignInRoute[] = [methods, login, logout, session];

/** Completes the services with the reading of credentials, and gives the routes that hand out sessions. */
export function openSignIn(
  masterKeyHash: () => Promise<string>,
  base: Omit<Services, "credentials">,
): { services: Services; router: Router } {
  const browser = new Browser(undefined);
  const sessions = new Sessions(base.database, browser, masterKeyHash, 12 * 3_600_000);
  const services = { ...base, credentials: createCredentials({ masterKeyHash, sessions }) };
  return { services, router: signInRouter(SIGN_IN_ROUTES, { services, browser, sessions }) };
}
