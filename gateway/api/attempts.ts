import { setTimeout as sleep } from "node:timers/promises";
import { openWorkspace } from "../../db/directory/workspace.js";
import type { Circumstances } from "../../shared/authority.js";
import { assertStanding, loadCaller, type Caller, type Claimant } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import { refusal } from "../../shared/refusal.js";
import { keyTarget } from "../../shared/target.js";
import { Access } from "../directory/access.js";
import type { Route, Services } from "./route.js";

export interface AdminRequest {
  route: Route;
  principal: Claimant;
  plan: ReturnType<Route["accept"]>;
  request_id: string;
  address: string | undefined;
}

/** LiteLLM's name for the master key in `created_by` and in audit records. No user can be given it. */
export const MASTER_NAME = "default_user_id";

const MAX_ATTEMPTS = 20;

/**
 * Runs a request, and runs it again when what it read changed before it could be stored. Repeats wait for each other,
 * so that requests for one row can't keep spoiling one another.
 */
export function createPerformer(services: Services): (request: AdminRequest) => Promise<unknown> {
  let repeats: Promise<unknown> = Promise.resolve();
  return async (request) => {
    let answer = await attempt(request, services);
    for (let count = 1; !answer && count < MAX_ATTEMPTS; count++) {
      if (count > 1) await sleep(Math.random() * 10 * count);
      const repeat = repeats.then(() => attempt(request, services));
      repeats = repeat.catch(() => undefined);
      answer = await repeat;
    }
    if (answer) return answer();
    throw new RegogateError(
      "unavailable",
      "Other requests kept changing the same rows. Nothing was stored; try again.",
    );
  };
}

async function attempt(request: AdminRequest, services: Services): Promise<(() => unknown) | undefined> {
  const { route, principal, request_id, address } = request;
  const work = await openWorkspace(services.database, services.reader);
  const caller = await loadCaller(work, principal);
  assertStanding(caller);

  const [now, actor] = [Date.now(), nameOf(caller)];
  const updated = { updated_at: now, updated_by: actor };
  const created = { created_at: now, created_by: actor, ...updated };
  const origin = { request_id, address, route: route.path.replace(/:(\w+)/g, "{$1}") };
  await assertRouteAllowed(caller, origin, services);
  const access = new Access(caller, work, services, origin);
  const answer = await access
    .concealing(() => request.plan({ caller, access, work, services, address, now, created, updated }))
    .catch(async (error: unknown) => {
      // A credential that was revoked between two of the reads must hear that, not what the later facts refuse it.
      const isRefusal = error instanceof RegogateError && error.type === "permission_error";
      if (isRefusal) assertStanding(await loadCaller(services.reader, principal));
      throw error;
    });
  if (!access.consulted && (route.writes || route.actions.length > 0))
    throw new Error(`${route.path} did not ask the policy.`);
  if (!route.writes) return answer;

  const author = {
    at: now,
    request_id,
    route: origin.route,
    changed_by: actor,
    changed_by_api_key: caller.key?.id ?? null,
  };
  return (await work.commit(author)) === "stored" ? answer : undefined;
}

/**
 * Some requests ask the policy nothing, such as a list with no rows. So a key with a list of routes is first asked about
 * something that every key may do, which leaves the route as the only ground for that refusal.
 */
async function assertRouteAllowed(caller: Caller, context: Circumstances, { authority }: Services): Promise<void> {
  if (!caller.key?.allowed_routes.length) return;
  const decision = await authority.decide(caller, {
    action: "key:read",
    target: keyTarget(caller.key, caller),
    context,
  });
  if (decision.reasons.some(({ code }) => code === "route_not_allowed")) throw refusal(decision);
}

function nameOf({ user, key }: Caller): string {
  return user?.id ?? key?.id ?? MASTER_NAME;
}
