import type { Request, Response } from "express";
import { lockNotReleased } from "../../db/directory-lock.js";
import { setMarks } from "../../db/directory/storage-marks.js";
import type { Step } from "../../db/script/steps.js";
import { holdPassword, type Password } from "../../db/sign-in/passwords.js";
import { countSessions, keepNewestSessions } from "../../db/sign-in/session-limit.js";
import {
  deleteSession,
  findSession,
  insertSession,
  type Session,
  type SessionHolder,
} from "../../db/sign-in/sessions.js";
import type { Authentication, Caller, CallerFacts, Claimant } from "../../shared/caller.js";
import { BoundedQueue } from "../../shared/capacity.js";
import { assertWaiting } from "../../shared/client.js";
import { steadyNow } from "../../shared/clock.js";
import { unauthenticated, type RegogateError } from "../../shared/errors.js";
import { hashSecret } from "../../shared/secrets.js";
import { isUnlimited } from "../directory/storage-limits/refusal.js";
import type { Services } from "../directory/transaction.js";
import { unknownParty } from "../http/request.js";
import type { Browser, Cookie } from "./browser.js";
import { claimantOf, holderMark, holderOf, newToken } from "./holders.js";

/** Whom a credential claims to name. Whether they are stored, and still stand, is learnt by loading the caller. */
export type Identity = Omit<Authentication, keyof CallerFacts> & { principal: Claimant };

const COOKIE: Cookie = { name: "regogate_session", sameSite: "strict" };

/** Tabs share the cookie. A page sends back whom it shows as signed in, so that it never acts as someone else. */
export const HOLDER_HEADER = "x-regogate-holder";

export function wrongPassword(): RegogateError {
  return unauthenticated("wrong_password", "The username or the password is wrong.");
}

/** A session only names its holder. Whether they still stand, and what they may do, is read with every request. */
export class Sessions {
  readonly #lookUps = new BoundedQueue("sessions to look up", { running: 16, waiting: 4096, spare: 4 });

  constructor(
    private readonly services: Services,
    private readonly browser: Browser,
    private readonly lifetimeMs: number,
  ) {}

  /** Nothing when the request has no cookie that counts. */
  async identify(request: Request): Promise<Identity | undefined> {
    const token = this.browser.isConsole(request) ? this.browser.read(request, COOKIE) : undefined;
    if (token === undefined) return undefined;
    const hash = hashSecret(token);
    const session = await this.#lookUps.run(
      () => findSession(this.services.database, hash),
      unknownParty(request, hash),
    );
    const principal = session && claimantOf(session.holder, token, await this.services.masterKeyHash());
    if (!session || !principal) throw unauthenticated("session_ended", "The session has ended. Sign in again.");
    const expected = request.headers[HOLDER_HEADER];
    if (expected !== undefined && expected !== holderMark(principal)) {
      throw unauthenticated("session_changed", "Someone signed in from another tab, so nothing was done.");
    }
    return { principal, via: session.via, expires_at: session.expires_at };
  }

  /** Replaces the browser's session, if it has one. A session by a password is stored only while that password is. */
  async begin(response: Response, via: Session["via"], caller: Caller, password?: Password): Promise<Identity> {
    const [token, previous] = [newToken(), this.browser.read(response.req, COOKIE)];
    const holder = holderOf(caller, token, await this.services.masterKeyHash());
    const expires_at = steadyNow() + this.lifetimeMs;
    const { knex } = this.services.database;
    const steps = [
      ...(password ? holdPassword(knex, password) : []),
      ...insertSession(knex, hashSecret(token), { via, holder, expires_at }, hashSecret(previous ?? "")),
      ...(await this.#withinLimit(caller, holder)),
    ];
    const outcome = await this.services.database.run({
      steps: () => steps,
      beforeCommit: () => assertWaiting(response.req.socket),
    });
    if (outcome === "outdated")
      throw password ? wrongPassword() : unauthenticated("unknown_principal", "The user has been deleted.");
    if (outcome !== "stored") throw lockNotReleased();
    this.browser.write(response, COOKIE, token, this.lifetimeMs);
    return { principal: caller.principal, via, expires_at };
  }

  /** A refusal would lock out whoever has lost their cookies, so at the limit the oldest session ends instead. */
  async #withinLimit(caller: Caller, holder: SessionHolder): Promise<Step[]> {
    const { database, authority, storageLimits, log } = this.services;
    if (holder.type === "master") return [];
    const [most, count] = [storageLimits.sessions_per_user, await countSessions(database, holder)];
    if (count > most || (count === most && (await isUnlimited(authority, caller, {})))) return [];
    if (count === most) {
      const message = "A sign-in ends the oldest session of its user (regogate.storage_limits.sessions_per_user).";
      log.warn({ user_id: caller.user?.id, key_id: caller.key?.id }, message);
    }
    // The mark's row is a lock, so that sign-ins at the same moment see each other's sessions.
    const lock = setMarks(database.knex, "sessions_per_user", [holder.id], steadyNow(), steadyNow() + this.lifetimeMs);
    return [...lock, keepNewestSessions(database.knex, holder, most)];
  }

  /** Unlike any other write, this is stored even if its client has gone. */
  async end(response: Response): Promise<void> {
    const token = this.browser.read(response.req, COOKIE);
    if (token !== undefined) await deleteSession(this.services.database, hashSecret(token));
    this.browser.clear(response, COOKIE);
  }
}
