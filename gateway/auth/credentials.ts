import type { IncomingMessage } from "node:http";
import type { Request } from "express";
import { loadCaller, StandingError, type Authentication, type Claimant } from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import { findSecret, missingCredential } from "../../shared/headers.js";
import { anonymousParty, type Party } from "../../shared/party.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";
import { withoutIPv4Prefix } from "../../shared/url.js";
import type { Oidc, SignInConfig } from "../config/oidc.js";
import type { Services } from "../directory/transaction.js";
import type { OutboundProxy } from "../http/outbound-proxy.js";
import { networkOf, requestId } from "../http/request.js";
import { Browser } from "./browser.js";
import { createCallers, type Callers } from "./callers.js";
import { withUserNames } from "./named-users.js";
import type { Claims } from "./oidc/claim-values.js";
import { IdentityProvider } from "./oidc/provider.js";
import { decodeToken, ExpiredToken, verifyToken } from "./oidc/tokens.js";
import { principalOfClaims, withUser } from "./oidc/users.js";
import { Passwords } from "./passwords.js";
import { Sessions, type Identity } from "./sessions.js";
import { openWorkloadIssuers, principalOfWorkload, workloadIssuerFor, type WorkloadIssuer } from "./workloads.js";

/** What turns a request into a caller, and what the routes that hand out sessions are built on. */
export interface SignIn {
  /** The one way to authenticate a request. */
  authenticate: (request: Request, mayBeCached?: boolean) => Promise<Authentication>;
  /** Whose request it seems to be, without a query. It settles only whose turn it is. */
  likelyParty: (request: IncomingMessage) => Party;
  callers: Callers;
  browser: Browser;
  sessions: Sessions;
  passwords: Passwords;
  oidc: { settings: Oidc; provider: IdentityProvider } | undefined;
  workloads: SignInConfig["workloads"];
}

const JWT = /^eyJ[\w-]*\.[\w-]*\.[\w-]*$/;

export function principalOfKey(secret: string, masterKeyHash: string): Claimant & { type: "master" | "key" } {
  return principalOfHash(hashSecret(secret), masterKeyHash);
}

function principalOfHash(hash: string, masterKeyHash: string): Claimant & { type: "master" | "key" } {
  return sameHash(hash, masterKeyHash) ? { type: "master" } : { type: "key", id: hash };
}

const SENT = Symbol("sent credential");

/** `hash` is the secret's, or without one that of the cookies. */
interface SentCredential {
  secret: string | undefined;
  hash: string;
}

/** It is read once, for the request's turn and for its caller. */
function credentialOf(request: IncomingMessage & { [SENT]?: SentCredential }): SentCredential {
  if (request[SENT]) return request[SENT];
  const secret = findSecret(request.headers);
  return (request[SENT] = { secret, hash: hashSecret(secret ?? request.headers.cookie ?? "") });
}

export function openSignIn(config: SignInConfig, services: Services, proxy: OutboundProxy): SignIn {
  const { reader, masterKeyHash, log } = services;
  const browser = new Browser(config.publicUrl, config.basePath);
  const sessions = new Sessions(services, browser, config.sessionMs);
  const oidc = config.oidc && {
    settings: config.oidc,
    provider: new IdentityProvider(config.oidc.issuer, proxy, log, { signsIn: true }),
  };
  const workloads = openWorkloadIssuers(config.workloads, proxy, log);
  const takesTokens = oidc !== undefined || workloads.length > 0;
  const callers = createCallers(reader, services.authority);
  const tokens = new BoundedQueue("tokens to look up", { running: 64, waiting: 8192, spare: 16 });

  /** A credential in a header wins over the cookie. */
  async function identify(request: Request): Promise<Identity | undefined> {
    const { secret, hash } = credentialOf(request);
    if (secret === undefined) return sessions.identify(request);
    const key = principalOfHash(hash, await masterKeyHash());
    const asKey = { principal: key, via: key.type, expires_at: null };
    if (key.type === "master" || !takesTokens || !JWT.test(secret)) return asKey;
    const workload =
      workloads.length > 0 && workloadIssuerFor(workloads, decodeToken(secret).claims, oidc?.settings.issuer);
    if (workload) return identifyWorkload(secret, workload);
    return oidc ? identifyPerson(secret, oidc, request) : asKey;
  }

  /** An expired token is refused whether or not the database can say whose it is. */
  function refusingExpired(withCaller: (expired: ExpiredToken, claims: Claims) => Promise<Error>) {
    return async (error: unknown): Promise<never> => {
      if (!(error instanceof ExpiredToken) || !error.claims) throw error;
      const { claims } = error;
      throw await tokens.run(() => withCaller(error, claims), subjectOf(claims)).catch(() => error);
    };
  }

  async function identifyWorkload(token: string, { rules, provider }: WorkloadIssuer): Promise<Identity> {
    const claims = await verifyToken(token, provider, rules).catch(
      refusingExpired(
        async ({ reason }, signed) =>
          new StandingError("auth_error", reason, await loadCaller(reader, principalOfWorkload(signed, rules))),
      ),
    );
    return { principal: principalOfWorkload(claims, rules), via: "jwt", expires_at: claims.exp * 1000 };
  }

  async function identifyPerson(
    token: string,
    { settings, provider }: NonNullable<SignIn["oidc"]>,
    request: Request,
  ): Promise<Identity> {
    const claims = await verifyToken(token, provider, settings).catch(
      refusingExpired((expired) => withUser(expired, services, settings)),
    );
    const origin = { request_id: requestId(request), route: "jwt" };
    const principal = await tokens.run(
      () => principalOfClaims(services, settings, claims, origin, request.socket),
      subjectOf(claims),
    );
    return { principal, via: "jwt", expires_at: claims.exp * 1000 };
  }

  async function authenticate(request: Request, mayBeCached?: boolean): Promise<Authentication> {
    const identity = await identify(request);
    if (!identity) throw missingCredential(request.headers);
    const named = withNamedTeam(identity.principal, request);
    const principal = config.headers.user.length > 0 ? withUserNames(named, request.headers, config.headers) : named;
    const { caller, fresh } = await (mayBeCached
      ? callers.recall(principal, request)
      : callers.load(principal, request));
    return { caller, fresh, via: identity.via, expires_at: identity.expires_at };
  }

  function likelyParty(request: IncomingMessage): Party {
    const [{ hash: claim }, { socket }] = [credentialOf(request), request];
    return callers.partyOfKey(claim) ?? anonymousParty(networkOf(withoutIPv4Prefix(socket.remoteAddress ?? "")), claim);
  }

  return {
    authenticate,
    likelyParty,
    callers,
    browser,
    sessions,
    passwords: new Passwords(),
    oidc,
    workloads: config.workloads,
  };
}

/** The identity provider has vouched for the subject, whose tenant is not known yet. */
function subjectOf({ sub }: Claims): Party {
  return [String(sub), "", ""];
}

/** A signed-in user may name the team that pays. */
function withNamedTeam(principal: Claimant, { headers }: Request): Claimant {
  const team_id = String(headers["x-litellm-team-id"] ?? "").trim();
  return team_id !== "" && "account_id" in principal ? { ...principal, team_id } : principal;
}
