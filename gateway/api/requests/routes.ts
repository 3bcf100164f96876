import { Type } from "@sinclair/typebox";
import { uuidv7 } from "uuidv7";
import {
  decideRequest,
  findRequest,
  insertRequest,
  isRequestOf,
  statusOf,
  type Requester,
  type StoredRequest,
  type Verdict,
} from "../../../db/requests/store.js";
import { actorOf, loadPayer } from "../../../shared/caller.js";
import { RegogateError, withReason } from "../../../shared/errors.js";
import { DAY_MS } from "../../../shared/period.js";
import { fields, JsonObject, Name, optional } from "../../../shared/schema.js";
import { narrowestPlace, PLATFORM, userTarget, type Target } from "../../../shared/target.js";
import { REQUESTS } from "../../directory/storage-limits/limits.js";
import { requireRoomFor } from "../../directory/storage-limits/rows.js";
import { readAsCaller, type Transaction } from "../../directory/transaction.js";
import { requestOf, route, runWrite, writeRoute, WRITING, type ApiServices } from "../route.js";
import { answerOf } from "../writes/sent.js";
import { asApproval, asOwnWrite, planRequested, tryApproval, tryWrite } from "./approval.js";
import { holdersOf } from "./holders.js";
import { targetPlace } from "./targets.js";
import { auditEventOf, requesterOf, RequestView, showRequest } from "./view.js";
import { aboutBody, readWrite, withoutKeys, withoutStoredKeys } from "./writes.js";

const LIFETIME_MS = 7 * DAY_MS;
const ById = fields({ id: Name });

export const createRequest = writeRoute({
  method: "post",
  path: "/request/new",
  summary: "Ask for an admin write, which someone who may make it then approves",
  input: fields({
    route: Type.String({ minLength: 1, maxLength: 1024, description: "The write's path, such as /team/update" }),
    body: optional(JsonObject),
    reason: optional(Type.String({ maxLength: 1000 })),
  }),
  output: RequestView,
  actions: ["user:read"],
  async plan({ route, body, reason }, tx, services) {
    const requester = await requireRequester(tx);
    const write = readWrite(services, await withoutStoredKeys(tx, { route, body: body ?? {} }));
    // With the requester's own rights, a complaint tells them no more than the route itself would.
    const tried = await tryWrite(services, { ...asOwnWrite(tx, write), isUnrecorded: tx.isUnrecorded }, (trial) =>
      write.declared.plan(write.input, trial, services),
    );
    if (tried instanceof RegogateError && tried.type !== "permission_error") throw aboutBody(tried);

    const request: StoredRequest = {
      ...{ id: uuidv7(), route: write.route, body: write.body, reason: reason ? withoutKeys(reason) : null },
      ...{ ...requester, requested_by: actorOf(tx.caller), key_account: tx.caller.key?.account.id ?? null },
      holders: await holdersOf(tx),
      ...(await targetPlace(tx, write.input)),
      ...{ created_at: tx.now, expires_at: tx.now + LIFETIME_MS, verdict: null, decided_by: null, decided_at: null },
    };
    tx.work.attach({
      store: (knex) => insertRequest(knex, request),
      audit: [auditEventOf(undefined, request, tx.now)],
    });
    await requireRoomFor(tx, REQUESTS, { ...request });
    return announcing(tx, request, services);
  },
});

export const approveRequest = route({
  ...WRITING,
  method: "post",
  path: "/request/approve",
  summary: "Make a requested write, with the caller's rights. It needs what that write needs",
  input: ById,
  output: fields({ ...RequestView.properties, result: Type.Unknown({ description: "The write's own answer" }) }),
  actions: [],
  async handle({ id }, context) {
    const { services } = context;
    const sent = requestOf({ path: "/request/approve" }, context);
    const { write, approval } = await readAsCaller(services, { ...sent, trail: undefined }, async (tx) => {
      // It may have been approved by an earlier request that this one repeats.
      const request = await existing(tx, id);
      const write = readWrite(services, request);
      return { write, approval: await asApproval(tx, request, write) };
    });
    return runWrite(context, { ...sent, ...approval, input: { id } }, async (tx) => {
      const request = await pending(tx, id);
      const answer = await planRequested(tx, request, write, services);
      const approved = decide(tx, request, "approved");
      return async () => {
        services.alerts.request(approved, true);
        return { ...showRequest(approved, tx.now), result: await answerOf(answer) };
      };
    });
  },
});

export const rejectRequest = route({
  ...WRITING,
  method: "post",
  path: "/request/reject",
  summary: "Turn a request down. It needs what approving it needs",
  input: ById,
  output: RequestView,
  actions: [],
  handle: ({ id }, context) =>
    runWrite(context, { ...requestOf({ path: "/request/reject" }, context), input: { id } }, async (tx) => {
      const { services } = context;
      const request = await pending(tx, id);
      const write = readWrite(services, request);
      const tried = await tryApproval(tx, request, write, services);
      if (tried instanceof RegogateError) {
        // A write that can no longer be made, as when its target is gone, is for whoever holds its action there.
        const isStale = tried.type !== "permission_error";
        if (!isStale || !(await tx.access.allows(write.declared.actions[0], await placeOf(tx, request)))) throw tried;
      }
      const rejected = decide(tx, request, "rejected");
      return () => {
        services.alerts.request(rejected, true);
        return Promise.resolve(showRequest(rejected, tx.now));
      };
    }),
});

export const withdrawRequest = writeRoute({
  method: "post",
  path: "/request/withdraw",
  summary: "Take back a request of one's own",
  input: ById,
  output: RequestView,
  actions: ["user:read"],
  async plan({ id }, tx, services) {
    const requester = await requireRequester(tx);
    const request = await pending(tx, id);
    if (isRequestOf(request, requester)) return announcing(tx, decide(tx, request, "withdrawn"), services);
    const message = "Only its requester can withdraw a request. Someone who could approve it can reject it.";
    throw withReason("permission_error", "not_your_request", message);
  },
});

/** Asking changes nothing yet, so it is open to everyone who may read their own user. */
async function requireRequester({ access, caller }: Transaction): Promise<Requester> {
  await access.require("user:read", caller.user ? userTarget(caller.user) : PLATFORM);
  const requester = requesterOf(caller);
  if (requester) return requester;
  throw withReason("permission_error", "key_scope", "A key without an owner makes no requests.");
}

async function existing({ access, services }: Transaction, id: string): Promise<StoredRequest> {
  const request = await services.database.read((knex) => findRequest(knex, id));
  if (!request) {
    // Rules that are too old for requests refuse any question on these routes, and say how to upgrade.
    await access.reach("user:read");
    throw new RegogateError("not_found_error", "There is no such request.", { param: "id" });
  }
  return request;
}

async function pending(tx: Transaction, id: string): Promise<StoredRequest> {
  const request = await existing(tx, id);
  const status = statusOf(request, tx.now);
  if (status === "pending") return request;
  const message = status === "expired" ? "This request has lapsed." : `This request has been ${status} already.`;
  throw withReason("conflict_error", `request_${status}`, message, { param: "id" });
}

function decide({ work, now, caller }: Transaction, request: StoredRequest, verdict: Verdict): StoredRequest {
  const decided = { ...request, verdict, decided_by: actorOf(caller), decided_at: now };
  work.attach({ store: (knex) => decideRequest(knex, decided), audit: [auditEventOf(request, decided, now)] });
  return decided;
}

async function placeOf({ work }: Transaction, request: StoredRequest): Promise<Target> {
  const { target_team_id: team_id, target_organization_id: organization_id } = request;
  return narrowestPlace(await loadPayer(work, { team_id, organization_id }));
}

/** For what a requester does. An outsider must not be able to write to a tenant's own webhook. */
async function announcing(
  tx: Transaction,
  request: StoredRequest,
  { alerts }: ApiServices,
): Promise<() => Promise<ReturnType<typeof showRequest>>> {
  const { team, organization } = await placeOf(tx, request);
  const isInsider =
    (team !== undefined && (await tx.access.wouldAllow("team:read", narrowestPlace({ team, organization })))) ||
    (organization !== undefined && (await tx.access.wouldAllow("organization:read", narrowestPlace({ organization }))));
  return () => {
    alerts.request(request, isInsider);
    return Promise.resolve(showRequest(request, tx.now));
  };
}
