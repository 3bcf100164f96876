import type { Database } from "../../db/database.js";
import type { Conflict } from "../../db/directory/commit.js";
import type { Reader } from "../../db/directory/reader.js";
import { keptChanging, Reservation } from "../../db/directory/reservations.js";
import { openWorkspace, type Workspace } from "../../db/directory/workspace.js";
import type { Reports } from "../../db/reports/reports.js";
import type { DirectorySearch } from "../../db/reports/search.js";
import type { PasswordPlace } from "../../db/sign-in/passwords.js";
import type { Action } from "../../shared/actions.js";
import type { Authority } from "../../shared/authority.js";
import { actorOf, assertStanding, loadCaller, revocation, type Caller, type Claimant } from "../../shared/caller.js";
import { assertWaiting, type Client } from "../../shared/client.js";
import { steadyNow } from "../../shared/clock.js";
import { DecisionTrail } from "../../shared/decision-trail.js";
import type { Stamps } from "../../shared/entities.js";
import { RegogateError } from "../../shared/errors.js";
import type { Log } from "../../shared/log.js";
import type { Party } from "../../shared/party.js";
import { Task } from "../../shared/scheduler.js";
import type { Defaults } from "../config/defaults.js";
import type { StorageLimits } from "../config/storage-limits.js";
import type { McpRegistry } from "../mcp-servers/registry.js";
import type { Registry } from "../models/stored/registry.js";
import { Access } from "./access.js";
import { requireTermsEnforced } from "./members/terms.js";
import { requireListsEnforced } from "./object-permission.js";
import type { RequestOrigin } from "./policy-queries.js";
import { requireRoomForWrites } from "./storage-limits/rows.js";

/** What reading and changing the directory is built on. */
export interface Services {
  database: Database;
  reader: Reader;
  reports: Reports;
  authority: Authority;
  /** The built-in actions, and the host's own. */
  actions: string[];
  /** As fresh as the workspace of the transaction. */
  catalog: Registry;
  mcpServers: McpRegistry;
  defaults: Defaults;
  storageLimits: StorageLimits;
  /** The names of the headers that the rules may see. */
  policyHeaders: string[];
  userLimitsBindTeamKeys: boolean;
  masterKeyHash: () => Promise<string>;
  log: Log;
}

/** One attempt to read or change the directory with one caller's rights. */
export interface Transaction {
  caller: Caller;
  access: Access;
  /** Read through this whatever a write depends on, so that the write is stored only if it still holds. */
  work: Workspace;
  /** For lists and views. What it finds has no staged change, and is not checked again. */
  search: DirectorySearch;
  /** Whatever grows with the rows is done in its slices. */
  task: Task;
  services: Services;
  now: number;
  /** It is a dry run that its caller chose, of which no record is left. */
  isUnrecorded: boolean;
  /** For a new row, and for a changed one. */
  created: Stamps;
  updated: Pick<Stamps, "updated_at" | "updated_by">;
}

export interface TransactionRequest {
  /** Whose rights are used. */
  principal: Claimant;
  /**
   * Nothing is stored unless the policy was required to allow one of these. A write that the operator's settings
   * call for, and no caller, lists none.
   */
  actions: Action[];
  origin: RequestOrigin;
  /** Once it has gone, nothing is stored, and a read stops. */
  client?: Client | undefined;
  /** The caller as a cache has them, which spares reading them if nothing has changed. Their spend may be old. */
  cached?: Caller;
  /** Whose turn it takes. */
  party?: Party;
  /** Takes the decisions. Only a write that lists no actions, and so asks for none, may leave it out. */
  trail?: DecisionTrail | undefined;
  isUnrecorded?: boolean;
  /** For a write that the principal did not send, such as an invitee's: whom and what the audit records name. */
  author?: { changed_by: string; route: string };
}

const MAX_ATTEMPTS = 20;

/** Stores what `plan` stages, and plans again when what it read changed before it could be stored. */
export async function transact<T>(
  services: Services,
  request: TransactionRequest,
  plan: (tx: Transaction) => Promise<T>,
): Promise<T> {
  const { origin, client, trail, author } = request;
  const reservation = new Reservation(services.database);
  const assertWanted = (): void => assertWaiting(client);

  async function attempt(): Promise<{ result: T; conflict: Conflict | undefined }> {
    assertWanted();
    const tx = await begin(services, request, new Task(undefined, request.party));
    const result = await stage(tx, request, plan);
    const key = author ? undefined : tx.caller.key;
    const grants = tx.access.trail.grants();
    const recorded = {
      at: tx.now,
      request_id: origin.request_id,
      route: author?.route ?? origin.route,
      changed_by: tx.updated.updated_by,
      changed_by_api_key: key?.id ?? null,
      issued_with: key?.issued_with ?? null,
      grants: grants.length > 0 ? grants : null,
      requested_by: origin.requested_by ?? null,
    };
    const parent = tx.caller.key ?? passwordOf(tx.caller);
    const conflict = await tx.work.commit({ author: recorded, parent, reservation: reservation.id, assertWanted });
    if (conflict) trail?.discard();
    else trail?.conclude();
    return { result, conflict };
  }

  try {
    for (let count = 1; count <= MAX_ATTEMPTS; count++) {
      const { result, conflict } = await attempt();
      if (!conflict) return result;
      // Most conflicts are races for one new row, which the second attempt finds stored.
      if (conflict.isReserved || count > 1) await reservation.waitForTurn(conflict, assertWanted);
    }
    throw keptChanging();
  } finally {
    await reservation.release();
  }
}

/**
 * Plans a write as `transact` does, and stores nothing. The transaction then holds what would have been stored. Its
 * decisions leave no mark.
 */
export async function dryRun(
  services: Services,
  request: TransactionRequest,
  plan: (tx: Transaction) => Promise<unknown>,
): Promise<Transaction> {
  const task = new Task(() => request.client?.destroyed === true, request.party);
  const tx = await begin(services, { ...request, trail: undefined }, task);
  await stage(tx, request, plan);
  return tx;
}

async function stage<T>(
  tx: Transaction,
  request: TransactionRequest,
  plan: (tx: Transaction) => Promise<T>,
): Promise<T> {
  const { actions, origin, author } = request;
  const result = await (author ? plan(tx) : asCaller(tx, plan));
  if (actions.length > 0 && !actions.some((action) => tx.access.required.has(action))) {
    throw new Error(`${origin.route} required none of its actions.`);
  }
  await requireRoomForWrites(tx);
  await requireTermsEnforced(tx);
  await requireListsEnforced(tx);
  return result;
}

/** A transaction that stores nothing. It fails if it lists actions and has not asked the policy. */
export async function readAsCaller<T>(
  services: Services,
  request: TransactionRequest,
  read: (tx: Transaction) => Promise<T>,
): Promise<T> {
  const task = new Task(() => request.client?.destroyed === true, request.party);
  const tx = await begin(services, request, task);
  tx.access.trail.onlyReads = true;
  const result = await asCaller(tx, read);
  if (request.actions.length === 0 || tx.access.consulted) return result;
  throw new Error(`${request.origin.route} did not ask the policy.`);
}

/** A user who signed in did so with their password, unless an identity provider vouches for them. */
export function passwordOf({ principal }: Caller): PasswordPlace | undefined {
  const isPassword = "account_id" in principal && principal.sso_user_id === undefined;
  return isPassword
    ? { user_account: principal.account_id, membership_account: principal.membership_account ?? null }
    : undefined;
}

async function begin(services: Services, request: TransactionRequest, task: Task): Promise<Transaction> {
  const { principal, origin, trail = new DecisionTrail(), author, isUnrecorded = false } = request;
  // Many transactions that are each brief would otherwise add up to one long turn.
  await task.yield();
  await services.database.current();
  const work = await openWorkspace(services.database, services.reader.during(task));
  const caller = (await confirmed(work, request.cached)) ?? (await loadCaller(work, principal));
  if (!author) trail.caller = caller;
  const [now, actor] = [steadyNow(), author?.changed_by ?? actorOf(caller)];
  const updated = { updated_at: now, updated_by: actor };
  const created = { created_at: now, created_by: actor, ...updated };
  const access = new Access(caller, work, services, origin, trail, task);
  const { reports, search } = services.reports.during(task);
  return {
    caller,
    access,
    work,
    search,
    task,
    services: { ...services, reports },
    now,
    isUnrecorded,
    created,
    updated,
  };
}

/** Only a key of someone in no team, since what a team lets its members do changes without their version. */
async function confirmed(work: Workspace, caller: Caller | undefined): Promise<Caller | undefined> {
  if (!caller?.key || caller.user?.teams.length !== 0 || caller.issuer) return undefined;
  const rows = (["key", "user", "organization"] as const).flatMap((kind) =>
    caller[kind] ? { kind, entity: caller[kind] } : [],
  );
  return (await work.confirm(rows)) ? caller : undefined;
}

/** The caller was authenticated before their body was read, which may have been long ago. */
async function asCaller<T>(tx: Transaction, steps: (tx: Transaction) => Promise<T>): Promise<T> {
  assertStanding(tx.caller);
  await tx.access.requireRoute();
  try {
    return await tx.access.concealing(() => steps(tx));
  } catch (error) {
    // A credential that was revoked between two of the reads must hear that, not what the later facts refuse it.
    const isRefusal = error instanceof RegogateError && error.type === "permission_error";
    const { reader } = tx.services;
    if (isRefusal && (await reader.version()) !== tx.work.version) {
      const current = await loadCaller(reader, tx.caller.principal);
      if (revocation(current, Date.now())) tx.access.trail.discard();
      assertStanding(current);
    }
    throw error;
  }
}
