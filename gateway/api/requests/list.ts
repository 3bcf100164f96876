import { Type, type Static } from "@sinclair/typebox";
import { remembering } from "../../../db/directory/reader.js";
import { isRequestOf, searchRequests, statusOf, type StoredRequest } from "../../../db/requests/store.js";
import type { Extent } from "../../../shared/decision.js";
import { RegogateError } from "../../../shared/errors.js";
import { fields, Name, nullable, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { PlannedChanges, showPlanned, showReadable } from "../planned-changes.js";
import { readRoute, type ApiServices } from "../route.js";
import { asOwnWrite, tryApproval, tryWrite } from "./approval.js";
import { namedTargets } from "./targets.js";
import { requesterOf, RequestView, showRequest, Status } from "./view.js";
import { readWrite, requestableRoutes, type RequestedWrite } from "./writes.js";

const MOST = 100;

const ListedRequest = fields({
  ...RequestView.properties,
  can_approve: Type.Boolean(),
  changes: nullable(PlannedChanges.changes),
  change_counts: nullable(PlannedChanges.change_counts),
});

type ListedRequest = Static<typeof ListedRequest>;

export const listRequests = readRoute({
  method: "get",
  path: "/request/list",
  summary: "List one's own requests and those that one could approve, newest first, with what each would change now",
  input: fields({
    status: optional(Status),
    size: optional(Type.Integer({ minimum: 1, maximum: MOST })),
    before: optional(Name),
  }),
  output: fields({
    data: Type.Array(ListedRequest),
    next: nullable(Type.String({ description: "Send it as `before` for older requests" })),
  }),
  actions: [],
  async answer({ status, size, before }, tx, services) {
    const [requester, limit] = [requesterOf(tx.caller), size ?? MOST];
    const within = await writablePlaces(tx, services);
    const search = { requester, within, user_id: tx.caller.user?.id, status: status ?? undefined, limit, now: tx.now };
    const trying = { ...services, reader: remembering(services.reader) };
    const data: ListedRequest[] = [];
    let last = before ?? undefined;
    for (;;) {
      const candidates = await services.database.read((knex) => searchRequests(knex, { ...search, before: last }));
      for (const request of candidates) {
        await tx.task.yieldIfDue();
        const isOwn = requester && isRequestOf(request, requester);
        const view = await (isOwn ? showOwn : showForApproval)(tx, request, trying);
        if (view && data.push(view) === limit) return { data, next: request.id };
      }
      if (candidates.length < limit) return { data, next: null };
      last = candidates.at(-1)?.id;
    }
  },
});

/** Where the caller holds any action that a request could need. Each request there must still be tried. */
async function writablePlaces({ access }: Transaction, services: ApiServices): Promise<Extent> {
  const [organizations, teams] = [new Set<string>(), new Set<string>()];
  for (const action of new Set(requestableRoutes(services).flatMap(({ actions }) => actions))) {
    const scopes = (await access.reach(action).catch(unlessHostsOwn))?.scopes;
    if (!scopes) continue;
    if (scopes.platform) return scopes;
    for (const id of scopes.organizations) organizations.add(id);
    for (const id of scopes.teams) teams.add(id);
  }
  return { platform: false, organizations: [...organizations], teams: [...teams] };
}

/** Nobody holds a built-in action whose name the host has taken. */
function unlessHostsOwn(error: unknown): undefined {
  if (error instanceof RegogateError && error.reasons[0]?.code === "host_action") return undefined;
  throw error;
}

/** Nothing for one that another release has stored, and that this one can't run. */
function writeOf(request: StoredRequest, services: ApiServices): RequestedWrite | undefined {
  try {
    return readWrite(services, request);
  } catch (error) {
    if (error instanceof RegogateError) return undefined;
    throw error;
  }
}

async function showForApproval(
  tx: Transaction,
  request: StoredRequest,
  services: ApiServices,
): Promise<ListedRequest | undefined> {
  const write = writeOf(request, services);
  const planned = write && (await tryApproval(tx, request, write, services));
  if (!planned || planned instanceof RegogateError) return undefined;
  return { ...showRequest(request, tx.now), can_approve: true, ...(await showPlanned(tx, planned)) };
}

async function showOwn(tx: Transaction, request: StoredRequest, services: ApiServices): Promise<ListedRequest> {
  const view = { ...showRequest(request, tx.now), can_approve: false, changes: null, change_counts: null };
  const write = statusOf(request, tx.now) === "pending" && writeOf(request, services);
  if (!write || !(await tellsNothingNew(tx, write))) return view;
  const { origin, ...own } = asOwnWrite(tx, write);
  const credential_holders = { requester: request.holders, approver: [] };
  const approved = { ...origin, requested_by: request.requested_by, two_people: true, credential_holders };
  const planned = await tryWrite(services, { ...own, principal: { type: "master" }, origin: approved }, (trial) =>
    write.declared.plan(write.input, trial, services),
  );
  const changes = planned instanceof RegogateError ? [] : await showReadable(tx, planned);
  return changes.length > 0 ? { ...view, changes } : view;
}

/** The outcome of a write with one of these depends on rows that it doesn't name, such as whoever has that email. */
const LOOKS_ELSEWHERE = /"(user_email|sso_user_id|budget_id)":"/;

/**
 * A requester lacks the right, so their write is tried with the master key's. Even whether that succeeds tells of what
 * is stored, so it is tried only where they can read all that it names. Nor may a member have the whole of their team or
 * organization read for each line of a list.
 */
async function tellsNothingNew(tx: Transaction, { declared, input }: RequestedWrite): Promise<boolean> {
  if (LOOKS_ELSEWHERE.test(JSON.stringify(input)) || /^(team|organization):delete$/.test(declared.actions[0]))
    return false;
  const questions = (await namedTargets(tx, input)).map((target) => ({ action: `${target.type}:read`, target }));
  return (await tx.access.suppose(tx.caller, questions)).every(({ allow }) => allow);
}
