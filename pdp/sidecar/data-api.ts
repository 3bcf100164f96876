/** OPA's Data API. It answers for a bundle's entrypoints, and never serves or changes data. */
import { badRequest } from "../../shared/errors.js";
import { isObject, type JsonObject } from "../../shared/json.js";
import type { QueryResult } from "../bundle/load.js";
import { BUNDLE_NAME, type Engine } from "../engine/engine.js";
import {
  ok,
  parseJson,
  readJson,
  startTask,
  type SidecarRequest,
  type SidecarResponse,
  type SidecarRoute,
} from "./route.js";

const DATA = "/v1/data";
const BATCH = "/v1/batch/data";
const MAX_BODY_MIB = 8;
const MAX_BATCH = 1000;
const NO_INPUT = { code: "api_usage_warning", message: "'input' key missing from the request" };

/** Each route takes the paths below it. */
export function dataApi(engine: Engine): Record<string, SidecarRoute> {
  /** A path may go on into an entrypoint's result, as `regogate/decision/allow` does. */
  async function evaluate(path: string, input: unknown, requestId: string | undefined): Promise<QueryResult> {
    const names = engine.entrypoints();
    const steps = names.includes(path) ? [path] : path.split("/").filter(Boolean).map(decodeStep);
    const depth = steps.findLastIndex((_, index) => names.includes(steps.slice(0, index + 1).join("/"))) + 1;
    const [answer] = await engine.evaluate(steps.slice(0, depth).join("/"), [input], requestId);
    if (!answer) throw new Error("The engine gave no result.");
    return { ...answer, result: steps.slice(depth).reduce(descend, answer.result) };
  }

  async function single({ request, path, query, requestId }: SidecarRequest): Promise<SidecarResponse> {
    const parameters = new URLSearchParams(query);
    const isPost = request.method === "POST";
    const input = isPost ? objectBody(await readJson(request, MAX_BODY_MIB)).input : queryInput(parameters);
    const start = performance.now();
    const answer = await evaluate(path.slice(DATA.length + 1), input, requestId);
    const { status, body } = replyOf(answer, parameters);
    if (status !== 200) return { status, body };
    if (isPost && input === undefined) body.warning = NO_INPUT;
    if (isSet(parameters, "metrics")) {
      body.metrics = { timer_rego_query_eval_ns: Math.round((performance.now() - start) * 1e6) };
    }
    return ok(body);
  }

  /** Open-source OPA has no such route, but the official client calls it, and so does a gateway. */
  async function batch(call: SidecarRequest): Promise<SidecarResponse> {
    const { request, path, query, requestId } = call;
    const parameters = new URLSearchParams(query);
    const { inputs } = objectBody(await readJson(request, MAX_BODY_MIB));
    if (!isObject(inputs)) throw badRequest("inputs must be an object that maps a name to each input.");
    if (Object.keys(inputs).length > MAX_BATCH) throw badRequest(`A batch may have at most ${MAX_BATCH} inputs.`);
    const replies: [string, ReturnType<typeof replyOf>][] = [];
    const task = await startTask(call);
    for (const [name, input] of Object.entries(inputs)) {
      const answer = await evaluate(path.slice(BATCH.length + 1), input, requestId);
      replies.push([name, replyOf(answer, parameters)]);
      await task.yieldIfDue();
    }
    const statuses = new Set(replies.map(([, { status }]) => status));
    const mixed = statuses.size > 1;
    const responses = replies.map(([name, { status, body }]): [string, object] => [
      name,
      mixed ? { ...body, http_status_code: String(status) } : body,
    ]);
    return { status: mixed ? 207 : ([...statuses][0] ?? 200), body: { responses: Object.fromEntries(responses) } };
  }

  return { [DATA]: { methods: ["POST", "GET"], answer: single }, [BATCH]: { methods: ["POST"], answer: batch } };
}

function replyOf(answer: QueryResult, parameters: URLSearchParams): { status: number; body: JsonObject } {
  const { id, revision, result, error } = answer;
  const provenance = isSet(parameters, "provenance") ? { bundles: { [BUNDLE_NAME]: { revision } } } : undefined;
  if (error === undefined) return { status: 200, body: { decision_id: id, result, provenance } };
  return { status: 500, body: { code: "internal_error", message: `The rules failed: ${error}`, decision_id: id } };
}

function objectBody(body: unknown = {}): Record<string, unknown> {
  if (isObject(body)) return body;
  throw badRequest('The body must be an object, such as {"input": {}}.');
}

function queryInput(parameters: URLSearchParams): unknown {
  const text = parameters.get("input");
  return text === null ? undefined : parseJson(text, "The input parameter");
}

function isSet(parameters: URLSearchParams, flag: string): boolean {
  const value = parameters.get(flag);
  return value === "" || value === "true";
}

function decodeStep(step: string): string {
  try {
    return decodeURIComponent(step);
  } catch {
    throw badRequest("The path is not validly encoded.");
  }
}

function descend(value: unknown, step: string): unknown {
  if (Array.isArray(value)) return /^\d+$/.test(step) ? value[Number(step)] : undefined;
  return isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
}
