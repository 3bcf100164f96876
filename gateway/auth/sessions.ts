import type { Request, Response } from "express";
import type { Database } from "../../db/database.js";
import { deleteSession, findSession, insertSession, type Session } from "../../db/sign-in/sessions.js";
import type { Authentication, Caller, CallerFacts, Claimant } from "../../shared/caller.js";
import { unauthenticated } from "../../shared/errors.js";
import { hashSecret } from "../../shared/secrets.js";
import type { Browser, Cookie } from "./browser.js";
import { claimantOf, holderOf, newToken } from "./holders.js";

/** Whom a credential claims to name. Whether they are stored, and still stand, is learnt by loading the caller. */
export type Identity = Omit<Authentication, keyof CallerFacts> & { principal: Claimant };

const COOKIE: Cookie = { name: "regogate_session", sameSite: "strict" };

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

  /** Replaces the browser's session, if it has one. `confirm` may throw, in the transaction that stores the new one. */
  async begin(
    response: Response,
    via: Session["via"],
    caller: Caller,
    confirm?: Parameters<Database["write"]>[0],
  ): Promise<Identity> {
    const [token, previous] = [newToken(), this.browser.read(response.req, COOKIE)];
    const holder = holderOf(caller, token, await this.masterKeyHash());
    const expires_at = Date.now() + this.lifetimeMs;
    await this.database.write(async (trx) => {
      await deleteSession(trx, hashSecret(previous ?? ""));
      await confirm?.(trx);
      await insertSession(trx, hashSecret(token), { via, holder, expires_at });
    });
    this.browser.write(response, COOKIE, token, this.lifetimeMs);
    return { principal: caller.principal, via, expires_at };
  }

  async end(response: Response): Promise<void> {
    const token = this.browser.read(response.req, COOKIE);
    if (token !== undefined) await this.database.write((trx) => deleteSession(trx, hashSecret(token)));
    this.browser.clear(response, COOKIE);
  }
}
