import type { PolicyStatus } from "../../shared/authority.js";
import type { AnyResource, Decision } from "../../shared/decision.js";
import { badRequest, messageOf, RegogateError } from "../../shared/errors.js";
import { tryParseJson, type JsonObject } from "../../shared/json.js";
import { runsOf } from "../../shared/runs.js";
import { hashSecret } from "../../shared/secrets.js";
import { printableUrl } from "../../shared/url.js";
import { openHttpClient } from "../http.js";
import type { RemoteOptions } from "../options.js";
import * as args from "./arguments.js";
import type { DecisionRequest, FilterRequest, HostPdp, Page, PageQuery } from "./pdp.js";
import * as requests from "./requests.js";
import { ClientOptions, validateOptions } from "./settings.js";
import { ANSWERS, decisionOf, entityOf, identityOf, onTheWire, pageOf, unknownTypeIn } from "./wire.js";

const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_ANSWER_BYTES = 16 * 1024 * 1024;
/** For one call: below the sidecar's limits on a body, and few enough for the time-out. */
const DECISIONS = { length: 100, weight: 900_000 };
const ROWS = { length: 10_000, weight: 7_000_000 };
const PAGE = 1000;

export interface ConnectOptions<HostType extends string = string> extends RemoteOptions {
  /** Those of the sidecar's types that this program asks about. Without it, only the sidecar checks a type. */
  resourceTypes?: readonly HostType[] | undefined;
}

/** The same interface as `createPdp` gives, answered by `regogate pdp`. It connects when it is first used. */
export function connectPdp<HostType extends string = never>(options: ConnectOptions<HostType>): HostPdp<HostType> {
  const {
    url,
    token,
    resourceTypes: hostTypes,
    timeoutMs = DEFAULT_TIMEOUT_MS,
  } = validateOptions(ClientOptions, options);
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
    if (answer.status === 404)
      throw unavailable(`it answered ${path} with status 404, and may be older than this client`);
    if (answer.status !== 200) throw unavailable(`it answered with status ${answer.status}`);
    const unknownType = unknownTypeIn(content);
    if (unknownType) throw new RegogateError("invalid_request_error", unknownType, { param: "resource.type" });
    try {
      return parse(content);
    } catch (error) {
      throw unavailable("its answer is not that of regogate pdp", error);
    }
  }

  function decideBatch(batch: DecisionRequest<string>[]): Promise<Decision[]> {
    return call("/access/v1/evaluations", { evaluations: batch.map(onTheWire) }, (answer) => {
      const { evaluations } = args.validateArgument(ANSWERS.batch, answer);
      if (evaluations.length !== batch.length) throw new Error("wrong length");
      return evaluations.map(decisionOf);
    });
  }

  async function verdicts(request: FilterRequest<AnyResource>): Promise<boolean[]> {
    const all: boolean[] = [];
    for (const resources of bySize(request.resources, ROWS)) {
      const { allowed } = await call("/regogate/v1/filter", { ...request, resources }, (answer) => {
        const valid = args.validateArgument(ANSWERS.verdicts, answer);
        if (valid.allowed.length !== resources.length) throw new Error("wrong length");
        return valid;
      });
      all.push(...allowed);
    }
    return all;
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
    decide: async (given) =>
      call("/access/v1/evaluation", onTheWire(requests.validateRequest(given, hostTypes)), decisionOf),
    async decideAll(given) {
      const decisions: Decision[] = [];
      for (const batch of bySize(await requests.validateRequests(given, hostTypes), DECISIONS)) {
        decisions.push(...(await decideBatch(batch)));
      }
      return decisions;
    },
    async scopes(given) {
      const request = { ...requests.validateScopesRequest(given) };
      return call("/regogate/v1/scopes", request, (answer) => args.validateArgument(ANSWERS.scopes, answer));
    },
    filter: (given) => requests.filtered(given, hostTypes, verdicts),
    async searchPrincipals(given) {
      const { type, limit, cursor, ...query } = requests.validatePrincipalSearch(given, hostTypes);
      return search("subject", { ...onTheWire(query), subject: { type } }, { limit, cursor }, entityOf(type));
    },
    async searchResources(given) {
      const { type, limit, cursor, ...query } = requests.validateResourceSearch(given, hostTypes);
      return search("resource", { ...onTheWire(query), resource: { type } }, { limit, cursor }, entityOf(type));
    },
    async searchActions(given) {
      const { limit, cursor, ...query } = requests.validateActionSearch(given, hostTypes);
      const nameOf = (result: unknown): string => args.validateArgument(ANSWERS.action, result).name;
      return search("action", onTheWire(query), { limit, cursor }, nameOf);
    },
    async identify(given) {
      const secret = args.validateSecret(given);
      if (secret === undefined) return undefined;
      // Only the hash travels, so the key stays with the service that it was presented to.
      return call("/regogate/v1/identify", { key_hash: hashSecret(secret) }, identityOf);
    },
    status: () =>
      call("/regogate/v1/status", undefined, (answer): PolicyStatus => {
        const { revision, ready, problem } = args.validateArgument(ANSWERS.status, answer);
        return { revision, ready, problem };
      }).catch((error: unknown) => ({ revision: null, ready: false, problem: messageOf(error) })),
    close: client.close,
  };
}

/** Runs of at most so many items and about so many bytes. */
function bySize<Item>(items: readonly Item[], most: { length: number; weight: number }): Item[][] {
  return runsOf(items, most, (item) => Buffer.byteLength(JSON.stringify(item)) + 1);
}
