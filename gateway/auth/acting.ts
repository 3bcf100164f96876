import { setTimeout as sleep } from "node:timers/promises";
import type { Request } from "express";
import { openWorkspace } from "../../db/directory/workspace.js";
import type { Circumstances } from "../../shared/authority.js";
import { loadCaller, type Claimant } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import type { Call, Services } from "../api/route.js";
import { Access } from "../directory/access.js";
import { requestId } from "../http/request.js";

/** A write that signing in causes. Whoever sends the request has no rights yet, so another's are used. */
export interface Act {
  request: Request;
  /** Whose rights, and in which circumstances. */
  principal: Claimant;
  circumstances?: Circumstances;
  /** For the audit records. */
  changed_by: string;
  route: string;
}

const MAX_ATTEMPTS = 20;

/** Stores what `plan` stages, and plans again when what it read changed first. */
export async function act<T>(services: Services, terms: Act, plan: (call: Call) => Promise<T>): Promise<T> {
  const { principal, changed_by, route } = terms;
  const request_id = requestId(terms.request);
  for (let count = 0; count < MAX_ATTEMPTS; count++) {
    if (count > 1) await sleep(Math.random() * 10 * count);
    const work = await openWorkspace(services.database, services.reader);
    const caller = await loadCaller(work, principal);
    const now = Date.now();
    const updated = { updated_at: now, updated_by: changed_by };
    const created = { created_at: now, created_by: changed_by, ...updated };
    const access = new Access(caller, work, services, { ...terms.circumstances, request_id });
    const result = await plan({ caller, access, work, services, now, created, updated });
    const author = { at: now, request_id, route, changed_by, changed_by_api_key: null };
    if ((await work.commit(author)) === "stored") return result;
  }
  throw new RegogateError("unavailable", "Other requests kept changing the same rows. Nothing was stored; try again.");
}
