import type { PolicyStatus } from "../../shared/authority.js";
import type { CallPayer, Decision, Principal, Resource } from "../../shared/decision.js";
import { badRequest, messageOf, RegogateError } from "../../shared/errors.js";
import { arrayOf, objectWith } from "../../shared/json-schema.js";
import { tryParseJson, type JsonObject } from "../../shared/json.js";
import { hashSecret } from "../../shared/secrets.js";
import { printableUrl } from "../../shared/url.js";
import { openHttpClient } from "../http.js";
import type { RemoteOptions } from "../options.js";
import { EFFECTS, effectsIn, GrantingRoles, Reasons } from "../results.js";
import * as args from "./arguments.js";
import type { DecisionRequest, Page, PageQuery, Pdp, SearchResult } from "./pdp.js";
import { ClientOptions, validateOptions } from "./settings.js";

const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
const BATCH = 100;
const PAGE = 1000;

const { Text } = args;
const AnyText = { type: "string" };
const IdOrNull = { type: ["string", "null"] };
const Payer = objectWith({ team_id: IdOrNull, organization_id: IdOrNull, api_key: IdOrNull });
const RefusedDeployments = arrayOf(objectWith({ id: AnyText, reasons: Reasons }));
const List = { type: "array" };

const ANSWERS = {
  decision: objectWith<{ decision: boolean; context: Omit<Decision, "allow"> }>({
    decision: { type: "boolean" },
    context: objectWith(
      { reasons: Reasons, revision: Text, id: Text },
      { granted_by: GrantingRoles, refused_deployments: RefusedDeployments, ...EFFECTS },
    ),
  }),
  batch: objectWith<{ evaluations: unknown[] }>({ evaluations: List }),
  page: objectWith<{ results: unknown[]; page: { next_token: string } }>({
    results: List,
    page: objectWith({ next_token: AnyText }),
  }),
  entity: objectWith<{ id: string; properties?: { payer?: CallPayer } }>(
    { id: Text },
    { properties: objectWith({}, { payer: Payer }) },
  ),
  action: objectWith<{ name: string }>({ name: Text }),
  status: objectWith<PolicyStatus>({
    revision: Text,
    ready: { type: "boolean" },
    problem: { type: ["string", "null"] },
  }),
};

/** The same interface as `createPdp` gives, answered by `regogate pdp`. It connects when it is first used. */
export function connectPdp(options: RemoteOptions): Pdp {
  const { url, token, timeoutMs = DEFAULT_TIMEOUT_MS } = validateOptions(ClientOptions, options);
  const client = openHttpClient(url, { token, timeoutMs, maxBytes: MAX_ANSWER_BYTES });

  /** Whatever `parse` throws means that the answer makes no sense. */
  async function call<Result>(
    path: string,
    body: JsonObject | undefined,
    parse: (answer: unknown) => Result,
  ): Promise<Result> {
    const unavailable = (why: string, cause?: unknown): RegogateError =>
      new RegogateError("unavailable", `The PDP at ${printableUrl(url)} is unavailable: ${why}.`, { cause });
    const answer = await client.send({ path, body: body && JSON.stringify(body) }).catch((error: unknown) => {
      throw unavailable(messageOf(error), error);
    });
    const content = tryParseJson(answer.body);
    if ([400, 413].includes(answer.status) && typeof content === "string") throw badRequest(content);
    if (answer.status === 401) throw unavailable("it did not accept the token");
    if (answer.status !== 200) throw unavailable(`it answered with status ${answer.status}`);
    try {
      return parse(content);
    } catch (error) {
      throw unavailable("its answer is not that of regogate pdp", error);
    }
  }

  function decideBatch(requests: DecisionRequest[]): Promise<Decision[]> {
    return call("/access/v1/evaluations", { evaluations: requests.map(onTheWire) }, (answer) => {
      const { evaluations } = args.validateArgument(ANSWERS.batch, answer);
      if (evaluations.length !== requests.length) throw new Error("wrong length");
      return evaluations.map(decisionOf);
    });
  }

  async function search<Result>(
    kind: string,
    query: JsonObject,
    { limit, cursor }: PageQuery,
    parse: (result: unknown) => Result,
  ): Promise<Page<Result>> {
    const fetchPage = (page: JsonObject): Promise<Page<Result>> =>
      call(`/access/v1/search/${kind}`, { ...query, page }, (answer) => pageOf(answer, parse));
    if (limit !== undefined || cursor !== undefined) return fetchPage({ limit, token: cursor });
    // Page by page, so that no single call outlasts the time-out.
    const results: Result[] = [];
    let next: string | undefined;
    do {
      const page = await fetchPage({ limit: PAGE, token: next });
      if (next !== undefined && page.next === next) throw new RegogateError("unavailable", "The PDP repeats a page.");
      results.push(...page.results);
      next = page.next;
    } while (next !== undefined);
    return { results };
  }

  return {
    decide: async (request) => call("/access/v1/evaluation", onTheWire(args.validateRequest(request)), decisionOf),
    async decideAll(given) {
      const requests = args.validateRequests(given);
      const decisions: Decision[] = [];
      for (let start = 0; start < requests.length; start += BATCH) {
        decisions.push(...(await decideBatch(requests.slice(start, start + BATCH))));
      }
      return decisions;
    },
    async searchPrincipals(given) {
      const { type, limit, cursor, ...query } = args.validatePrincipalSearch(given);
      return search("subject", { ...onTheWire(query), subject: { type } }, { limit, cursor }, entityOf(type));
    },
    async searchResources(given) {
      const { type, limit, cursor, ...query } = args.validateResourceSearch(given);
      return search("resource", { ...onTheWire(query), resource: { type } }, { limit, cursor }, entityOf(type));
    },
    async searchActions(given) {
      const { limit, cursor, ...query } = args.validateActionSearch(given);
      const nameOf = (result: unknown): string => args.validateArgument(ANSWERS.action, result).name;
      return search("action", onTheWire(query), { limit, cursor }, nameOf);
    },
    async identify(given) {
      const secret = args.validateSecret(given);
      if (secret === undefined) return undefined;
      // Only the hash travels, so the key stays with the service that it was presented to.
      return call("/regogate/v1/identify", { key_hash: hashSecret(secret) }, (answer) => {
        const { principal } = args.validateArgument(args.AnyObject, answer);
        return principal === null ? undefined : args.validatePrincipal(principal);
      });
    },
    status: () =>
      call("/regogate/v1/status", undefined, (answer): PolicyStatus => {
        const { revision, ready, problem } = args.validateArgument(ANSWERS.status, answer);
        return { revision, ready, problem };
      }).catch((error: unknown) => ({ revision: null, ready: false, problem: messageOf(error) })),
    close: client.close,
  };
}

function onTheWire({ principal, action, resource, context, explain }: Partial<DecisionRequest>): JsonObject {
  // AuthZEN wants an id on everything, also on what there is only one of.
  const entity = ({ type, id = type }: Principal | Resource): JsonObject => ({ type, id });
  return {
    subject: principal && entity(principal),
    action: action === undefined ? undefined : { name: action },
    resource: resource && entity(resource),
    context: explain ? { ...context, explain } : context,
  };
}

function entityOf<Type>(type: Type): (result: unknown) => SearchResult<Type> {
  return (result) => {
    const { id, properties: { payer } = {} } = args.validateArgument(ANSWERS.entity, result);
    return { type, id, ...(payer && { payer }) };
  };
}

function decisionOf(answer: unknown): Decision {
  const { decision, context } = args.validateArgument(ANSWERS.decision, answer);
  const { reasons, granted_by, refused_deployments, revision, id } = context;
  return {
    allow: decision,
    reasons,
    ...(granted_by && { granted_by }),
    ...(refused_deployments && { refused_deployments }),
    ...effectsIn(context),
    revision,
    id,
  };
}

function pageOf<Result>(answer: unknown, parse: (result: unknown) => Result): Page<Result> {
  const { results, page } = args.validateArgument(ANSWERS.page, answer);
  return { results: results.map(parse), ...(page.next_token !== "" && { next: page.next_token }) };
}
