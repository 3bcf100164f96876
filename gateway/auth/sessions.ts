import type { Request, Response } from "express";
import type { Database } from "../../db/database.js";
import { lockNotReleased } from "../../db/directory-lock.js";
import { holdPassword, type Password } from "../../db/sign-in/passwords.js";
import { deleteSession, findSession, insertSession, type Session } from "../../db/sign-in/sessions.js";
import type { Authentication, Caller, CallerFacts, Claimant } from "../../shared/caller.js";
import { assertWaiting } from "../../shared/client.js";
import { unauthenticated, type RegogateError } from "../../shared/errors.js";
import { hashSecret } from "../../shared/secrets.js";
import type { Browser, Cookie } from "./browser.js";
import { claimantOf, holderOf, newToken } from "./holders.js";

/** Whom a credential claims to name. Whether they are stored, and still stand, is learnt by loading the caller. */
export type Identity = Omit<Authentication, keyof CallerFacts> & { principal: Claimant };

const COOKIE: Cookie = { name: "regogate_session", sameSite: "strict" };

export function wrongPassword(): RegogateError {
  return unauthenticated("wrong_password", "The username or the password is wrong.");
}

/** A session only names its holder. Whether they still stand, and what they may do, is read with every request. */
export class Sessions {
  constructor(
    private readonly database: Database,
    private readonly browser: Browser,
    private readonly masterKeyHash: () => Promise<string>,
    private readonly lifetimeMs: number,
  ) {}

  /** Nothing when the request has no cookie that counts. */
  async identify(request: Request): Promise<Identity | undefined> {
    const token = this.browser.isConsole(request) ? this.browser.read(request, COOKIE) : undefined;
    if (token === undefined) return undefined;
    const session = await findSession(this.database, hashSecret(token));
    const principal = session && claimantOf(session.holder, token, await this.masterKeyHash());
    if (!session || !principal) throw unauthenticated("session_ended", "The session has ended. Sign in again.");
    return { principal, via: session.via, expires_at: session.expires_at };
  }

  /** Replaces the browser's session, if it has one. A session by a password is stored only while that password is. */
  async begin(response: Response, via: Session["via"], caller: Caller, password?: Password): Promise<Identity> {
    const [token, previous] = [newToken(), this.browser.read(response.req, COOKIE)];
    const holder = holderOf(caller, token, await this.masterKeyHash());
    const expires_at = Date.now() + this.lifetimeMs;
    const { knex } = this.database;
    const steps = [
      ...(password ? [holdPassword(knex, password)] : []),
      ...insertSession(knex, hashSecret(token), { via, holder, expires_at }, hashSecret(previous ?? "")),
    ];
    const outcome = await this.database.run({
      steps: () => steps,
      beforeCommit: () => assertWaiting(response.req.socket),
    });
    if (outcome === "outdated")
      throw password ? wrongPassword() : unauthenticated("unknown_principal", "The user has been deleted.");
    if (outcome !== "stored") throw lockNotReleased();
    this.browser.write(response, COOKIE, token, this.lifetimeMs);
    return { principal: caller.principal, via, expires_at };
  }

  /** Unlike any other write, this is stored even if its client has gone. */
  async end(response: Response): Promise<void> {
    const token = this.browser.read(response.req, COOKIE);
    if (token !== undefined) await deleteSession(this.database, hashSecret(token));
    this.browser.clear(response, COOKIE);
  }
}
