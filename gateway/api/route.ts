import type { Static, TObject, TSchema } from "@sinclair/typebox";
import type { KeyUses } from "../../db/directory/key-uses.js";
import type { Action } from "../../shared/actions.js";
import type { JsonObject } from "../../shared/json.js";
import type { Ledger } from "../../shared/ledger.js";
import { partyOf } from "../../shared/party.js";
import { loadTarget, type StoredType } from "../../shared/target.js";
import type { Alerts } from "../alerts/alerts.js";
import type { SignIn } from "../auth/credentials.js";
import type { Found } from "../directory/access.js";
import {
  readAsCaller,
  transact,
  type Services,
  type Transaction,
  type TransactionRequest,
} from "../directory/transaction.js";
import { jsonReply, type Reply } from "../http/reply.js";
import { factsOf } from "../http/request-facts.js";
import { sourceOf } from "../http/request.js";
import {
  publishedPath,
  routeWith,
  type Declaration,
  type Method,
  type Route,
  type RouteContext,
} from "../http/route.js";
import type { Llm } from "../llm/serve.js";
import type { LazyMcp } from "../mcp/routes.js";
import type { Metrics } from "./metrics/metrics.js";
import type { RuleTally } from "./policy/tally.js";
import { showDryRun } from "./writes/dry-run.js";
import { idempotencyKeyOf, writeOnce } from "./writes/idempotency.js";
import { answerOf, type Planned, type SentWrite } from "./writes/sent.js";

export interface ApiServices extends Services, SignIn {
  llm: Llm;
  mcp: LazyMcp;
  ledger: Pick<Ledger, "status">;
  metrics: Metrics;
  ruleTally: RuleTally;
  keyUses: KeyUses;
  alerts: Alerts;
  routes: ApiRoute[];
  /** `regogate.scim.organization_id`. */
  scimOrganization: string | null;
}

export type ApiRoute<
  Input extends TObject = TObject,
  Output extends TSchema = TSchema,
  M extends Method = Method,
  Path extends string = string,
> = Route<ApiServices, Input, Output, M, Path> & Partial<Plannable>;

/** What lets a write be run by other means than its own route: as a dry run, or by approving a request. */
interface Plannable {
  /** The input must fit the route's schema. */
  plan: (input: JsonObject, tx: Transaction, services: ApiServices) => Promise<unknown>;
  /** Give it to a write that takes no secret but a key in `key` or `keys`, and returns none. */
  requestable?: true;
}

export type WriteRoute = ApiRoute & Plannable & { input: TObject; actions: [Action, ...Action[]] };

export const route = routeWith<ApiServices>();

const READS = { what: "admin requests", running: 256, waiting: 1024, spare: 64 };
/** More at once would only spoil one another's attempts. */
const WRITES = { what: "admin writes", running: 16, waiting: 1024, spare: 8 };

/** For a route that calls `runWrite` itself. */
export const WRITING = { queue: WRITES, cachedCaller: true, isWrite: true };

type RouteAnswer<Output extends TSchema> = NoInfer<Static<Output>> | Reply;

/** A route that reads the directory. One that lists no actions is open to every authenticated caller. */
export function readRoute<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>({
  answer,
  ...declaration
}: Declaration<Input, Output, M, Path, false> & {
  actions: Action[];
  answer: (
    input: Static<Input>,
    tx: Transaction,
    services: ApiServices,
    context: RouteContext<unknown>,
  ) => Promise<RouteAnswer<Output>>;
}): ApiRoute<Input, Output, M, Path> {
  return route<Input, Output, M, Path>({
    queue: READS,
    cachedCaller: true,
    ...declaration,
    async handle(input, context) {
      const { services, request } = context;
      const read = await readAsCaller(services, requestOf(declaration, context), (tx) =>
        answer(input, tx, services, context),
      );
      await factsOf(request).trail.concluded();
      return read;
    },
  });
}

/**
 * A route that changes the directory. `plan` requires one of the actions and stages the writes, and may run several
 * times. It gives the answer, or a function that makes the answer once the writes are stored.
 */
export function writeRoute<Input extends TObject, Output extends TSchema, M extends Method, Path extends string>({
  plan,
  secret,
  ...declaration
}: Declaration<Input, Output, M, Path, false> & {
  actions: [Action, ...Action[]];
  plan: (input: Static<Input>, tx: Transaction, services: ApiServices) => Promise<Planned<RouteAnswer<Output>>>;
  /** The field of the answer that holds a new secret, which is then not kept for a repeat. */
  secret?: NoInfer<keyof Static<Output> & string>;
} & Pick<Plannable, "requestable">): ApiRoute<Input, Output, M, Path> {
  const served = route<Input, Output, M, Path>({
    ...WRITING,
    ...declaration,
    handle: (input, context) =>
      runWrite<RouteAnswer<Output>>(context, { ...requestOf(declaration, context), input, secret }, (tx) =>
        plan(input, tx, context.services),
      ),
  });
  return { ...served, plan };
}

/** Makes a write, once for each idempotency key, or only says what it would do. */
export async function runWrite<Answer>(
  context: RouteContext<Services>,
  write: SentWrite,
  plan: (tx: Transaction) => Promise<Planned<Answer>>,
): Promise<Answer | Reply> {
  const { services, request } = context;
  const { isDryRun, trail } = factsOf(request);
  if (isDryRun) return jsonReply(await showDryRun(services, write, plan), 200);
  const key = idempotencyKeyOf(request);
  const answer = await (key ? writeOnce(context, key, write, plan) : transact(services, write, plan).then(answerOf));
  await trail.concluded();
  return answer;
}

export function requestOf(
  { path, actions = [] }: Pick<Declaration, "path" | "actions">,
  { request, caller, services }: RouteContext<Services>,
): Required<Omit<TransactionRequest, "author" | "cached" | "isUnrecorded">> {
  const origin = { ...sourceOf(request, services), route: publishedPath(path) };
  return {
    principal: caller.principal,
    actions,
    origin,
    client: request.socket,
    party: partyOf(caller),
    trail: factsOf(request).trail,
  };
}

/** Views are made for many rows at once, which spares queries. This makes one. */
export async function showOne<Row, View>(
  tx: Transaction,
  show: (tx: Transaction, rows: Row[]) => Promise<View[]>,
  row: Row,
): Promise<View> {
  const [view] = await show(tx, [row]);
  if (view === undefined) throw new Error("A view left out its row.");
  return view;
}

/** Shows a target as it is once the write is stored. If it has been deleted or replaced since, as the request knew it. */
export async function showWritten<T extends StoredType, View>(
  tx: Transaction,
  show: (tx: Transaction, rows: Found<T>[]) => Promise<View[]>,
  known: Found<T>,
): Promise<View> {
  const stored = await loadTarget(tx.services.reader, known.type, known.id);
  const isSame = stored[known.type]?.account.id === known[known.type].account.id;
  return showOne(tx, show, isSame ? (stored as Found<T>) : known);
}
