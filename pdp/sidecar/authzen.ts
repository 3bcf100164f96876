/** OpenID AuthZEN Authorization API 1.0. A refusal is a 200; other statuses concern the call itself. */
import type { IncomingMessage } from "node:http";
import { badRequest, RegogateError } from "../../shared/errors.js";
import { isObject, type JsonObject } from "../../shared/json.js";
import type { Task } from "../../shared/scheduler.js";
import { AnyObject, validateArgument } from "../library/arguments.js";
import type { Page } from "../library/pdp.js";
import type { Match } from "../library/search.js";
import * as requests from "./authzen-request.js";
import { getRoute, ok, readJson, startTask, type SidecarRequest, type SidecarRoute } from "./route.js";
import { basePath } from "./router.js";

const DISCOVERY = "/.well-known/authzen-configuration";
const MAX_BODY_MIB = 1;

export interface EvaluationResult {
  decision: boolean;
  context?: Record<string, unknown>;
}

/** What stands behind the protocol: Regogate's directory, or any bundle. */
export interface Evaluator {
  evaluate(evaluation: requests.Evaluation, requestId: string | undefined): Promise<EvaluationResult>;
  /** The ids, or the names of the actions, for which the evaluation would be allowed. */
  search(request: requests.SearchRequest, task: Task): Promise<Page<Match> & { context?: JsonObject }>;
  canSearch(): boolean;
}

export function authzenRoutes(evaluator: Evaluator, publicUrl: string | undefined): Record<string, SidecarRoute> {
  const evaluation = (body: JsonObject, { requestId }: SidecarRequest): Promise<EvaluationResult> =>
    evaluator.evaluate(requests.validateEvaluation(body), requestId);

  async function item(value: unknown, defaults: JsonObject, call: SidecarRequest): Promise<EvaluationResult> {
    try {
      // An item's entity replaces the default one whole.
      const fields = validateArgument(AnyObject, value, "An evaluation");
      const own = Object.entries(fields).filter(([, field]) => field !== null);
      return await evaluation({ ...defaults, ...Object.fromEntries(own) }, call);
    } catch (error) {
      // Only a fault of the item is the item's answer. An outage is the whole call's.
      if (!(error instanceof RegogateError) || error.status !== 400) throw error;
      return { decision: false, context: { error: { status: error.status, message: error.message } } };
    }
  }

  async function evaluations(body: JsonObject, call: SidecarRequest): Promise<unknown> {
    const { evaluations: items, options, ...single } = validateArgument(requests.Batch, body);
    if (!items?.length) return evaluation(single, call);

    const defaults = Object.fromEntries(requests.DEFAULTED.map((name) => [name, body[name] ?? undefined]));
    const results: EvaluationResult[] = [];
    const task = await startTask(call);
    for (const value of items) {
      const result = await item(value, defaults, call);
      results.push(result);
      const endsHere = result.decision ? "permit_on_first_permit" : "deny_on_first_deny";
      if (options?.evaluations_semantic === endsHere) break;
      await task.yieldIfDue();
    }
    return { evaluations: results };
  }

  async function search(kind: requests.SearchKind, body: JsonObject, call: SidecarRequest): Promise<unknown> {
    const request = requests.validateSearch(kind, body);
    const task = await startTask(call);
    const { results, next = "", context } = await evaluator.search(request, task);
    return {
      page: { next_token: next, count: results.length },
      context,
      results: await task.map(results, ({ id, payer }) =>
        kind === "action"
          ? { name: id }
          : { type: request.template[kind].type, id, ...(payer && { properties: { payer } }) },
      ),
    };
  }

  function metadata({ request }: SidecarRequest): JsonObject {
    const base = publicUrl?.replace(/\/+$/, "") ?? ownUrl(request);
    const searches = evaluator.canSearch() ? requests.SEARCH_KINDS : [];
    return {
      policy_decision_point: base,
      access_evaluation_endpoint: `${base}/access/v1/evaluation`,
      access_evaluations_endpoint: `${base}/access/v1/evaluations`,
      ...Object.fromEntries(searches.map((kind) => [`search_${kind}_endpoint`, `${base}/access/v1/search/${kind}`])),
    };
  }

  const discovery = getRoute(metadata, { open: true });
  return {
    [DISCOVERY]: discovery,
    // A client puts the well-known path between the host and the path of the PDP's URL.
    [DISCOVERY + basePath(publicUrl)]: discovery,
    "/access/v1/evaluation": jsonRoute(evaluation),
    "/access/v1/evaluations": jsonRoute(evaluations),
    "/access/v1/search/subject": jsonRoute((body, call) => search("subject", body, call)),
    "/access/v1/search/resource": jsonRoute((body, call) => search("resource", body, call)),
    "/access/v1/search/action": jsonRoute((body, call) => search("action", body, call)),
  };
}

export function jsonRoute(
  answer: (body: JsonObject, call: SidecarRequest) => Promise<unknown>,
  maxMebibytes = MAX_BODY_MIB,
): SidecarRoute {
  return {
    methods: ["POST"],
    async answer(call) {
      if (!/^application\/json\s*(;|$)/i.test(call.request.headers["content-type"] ?? "")) {
        throw badRequest("Content-Type must be application/json.");
      }
      const body = await readJson(call.request, maxMebibytes);
      if (!isObject(body)) throw badRequest("The body must be a JSON object.");
      return ok(await answer(body, call));
    },
  };
}

function ownUrl({ headers }: IncomingMessage): string {
  const url = `http://${headers.host ?? ""}`;
  if (!URL.canParse(url)) throw badRequest("The Host header is missing or malformed.");
  return new URL(url).origin;
}
