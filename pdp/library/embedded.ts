import pMap from "p-map";
import { loadCaller, revocation, type Caller } from "../../shared/caller.js";
import type { AnyResource, Decision, Identity } from "../../shared/decision.js";
import type { Directory, DirectoryHandle, Records } from "../../shared/directory.js";
import { RegogateError } from "../../shared/errors.js";
import { listedHeaders } from "../../shared/headers.js";
import { Task } from "../../shared/scheduler.js";
import { hashSecret, sameHash } from "../../shared/secrets.js";
import type { McpServerFacts } from "../../shared/tools.js";
import { authorityOn, openRules } from "../authority.js";
import type { Engine } from "../engine/engine.js";
import type { FactSources } from "../gathering.js";
import type { PolicyOptions } from "../options.js";
import { knownActions, unknownAction } from "../roles.js";
import * as args from "./arguments.js";
import { directorySearches, type Searches } from "./directory-searches.js";
import { callerAt, currentRecords } from "./facts.js";
import { heldScopes, verdictsOn } from "./lists.js";
import type { FilterRequest, HostPdp, Models } from "./pdp.js";
import { inTask, questionOf, type Situation, type TracedRequest } from "./questions.js";
import * as requests from "./requests.js";
import { DEFERRED, refusingRevoked } from "./revocation.js";
import { validateEmbeddedOptions } from "./settings.js";

const CONCURRENCY = 8;

export interface PdpOptions<HostType extends string = string> extends PolicyOptions<HostType> {
  /** From `openDirectory` of `regogate/db`. Closing the PDP leaves it open. */
  directory: DirectoryHandle;
  /** Without it, any name counts as a model that has no alias and is in no access group. */
  models?: Models | undefined;
  /** The MCP servers of the gateway's config file. Those that were added through its API are read from the directory. */
  mcpServers?: McpServerFacts[] | undefined;
  /** The gateway's master key, if it was given one. Otherwise `identify` knows the one that the gateway made. */
  masterKey?: string | undefined;
}

export interface DirectoryOptions extends PdpOptions {
  directory: Directory;
}

/** What the sidecar needs beside the public interface. */
export interface DirectoryPdp {
  pdp: HostPdp<string>;
  hostTypes: readonly string[];
  /** These two take a request that has been validated already. */
  decide: (request: TracedRequest) => Promise<Decision>;
  verdicts: (request: FilterRequest<AnyResource>, task: Task, request_id?: string) => Promise<boolean[]>;
  searches: Searches;
  holderOf: (keyHash: string) => Promise<Identity | undefined>;
}

/** Decides in this process, from the gateway's database. */
export async function createPdp<HostType extends string = never>(
  options: PdpOptions<HostType>,
): Promise<HostPdp<HostType>> {
  const valid = validateEmbeddedOptions(options);
  return directoryPdp(await openRules({ ...valid, ...DEFERRED }), valid).pdp;
}

/** The engine must defer its records. Closing this closes it. */
export function directoryPdp(engine: Engine, options: DirectoryOptions): DirectoryPdp {
  const { directory, models, masterKey } = options;
  const masterHash = masterKey === undefined ? undefined : hashSecret(masterKey);
  const latestRecords = currentRecords(directory);
  const sources: FactSources = {
    records: async () => ({ ...(await latestRecords()), lastDeletion: (id) => directory.lastDeletion(id) }),
    spending: (accountIds) => directory.spending(accountIds),
  };
  const authority = refusingRevoked(authorityOn(engine, { ...options, ...DEFERRED, sources }));
  const { hostTypes } = authority;
  const actions = knownActions(options);
  const knownServers = new WeakMap<Records, McpServerFacts[]>();
  let closed = false;

  // A closed PDP no longer follows its bundle or writes its log, so it must not go on deciding.
  const records: typeof latestRecords = () =>
    closed ? Promise.reject(new RegogateError("unavailable", "The PDP is closed.")) : latestRecords();
  const decide = async (request: TracedRequest): Promise<Decision> => decideOn(await records(), request);

  async function decideOn(records: Records, request: TracedRequest): Promise<Decision> {
    return decideAs(await callerAt(records, request.principal), records, request);
  }

  /** They are read once for each version of the directory, and only if a question needs them. */
  async function serversAt(current: Records): Promise<McpServerFacts[]> {
    const servers = knownServers.get(current) ?? [...(options.mcpServers ?? []), ...(await directory.mcpServers())];
    knownServers.set(current, servers);
    return servers;
  }

  function situationOf(stored: Caller, records: Records, known: TracedRequest["context"] = {}): Situation {
    const { claims, headers = {}, address, params, arguments: ofTool, request_id, task } = known;
    const listed = listedHeaders(headers, options.headers ?? []);
    const context = { address, params, arguments: ofTool, headers: listed, request_id, task };
    const mcpServers = (): Promise<McpServerFacts[]> => serversAt(records);
    return { authority, records, caller: claims ? { ...stored, claims } : stored, models, mcpServers, context };
  }

  /** A list has no room for a reason, so an action that is not known is an error. */
  async function situationOfList({ principal, action, context }: Omit<TracedRequest, "resource">): Promise<Situation> {
    if (!actions.includes(action))
      throw args.invalidArgument("action", `is not known: ${unknownAction(action, actions)}`);
    const current = await records();
    return situationOf(await callerAt(current, principal), current, context);
  }

  const verdicts: DirectoryPdp["verdicts"] = async (request, task, request_id) =>
    verdictsOn(request, await situationOfList({ ...request, context: { ...request.context, task, request_id } }));

  /** Loads the resource's facts, and asks the rules as the gateway would. */
  async function decideAs(stored: Caller, records: Records, request: TracedRequest): Promise<Decision> {
    const situation = situationOf(stored, records, request.context);
    const { caller, context } = situation;
    const question = await questionOf({ action: request.action, resource: request.resource, context }, situation);
    const decision = await authority.decide(caller, question);
    if (!request.explain) return decision;
    const granted_by = decision.allow ? (await authority.explain(caller, question)).granted_by : [];
    return { ...decision, ...(granted_by && { granted_by }) };
  }

  async function decideAll(given: unknown, task: Task): Promise<Decision[]> {
    const all = await requests.validateRequests(given, hostTypes);
    const current = await records();
    return pMap(all, (request) => decideOn(current, inTask(request, task)), { concurrency: CONCURRENCY });
  }

  async function holderOf(hash: string): Promise<Identity | undefined> {
    const caller = await loadCaller(await records(), { type: "key", id: hash });
    if (caller.key) {
      const { user_id, team_id, organization_id } = caller.key;
      return revocation(caller, Date.now()) ? undefined : { type: "key", id: hash, user_id, team_id, organization_id };
    }
    const master = masterHash ?? (await directory.masterKeyHash());
    return master !== undefined && sameHash(hash, master) ? { type: "master" } : undefined;
  }

  const searches = directorySearches({
    directory,
    models,
    serversAt,
    authority,
    actions,
    records,
    situationOf,
    decideAs,
  });

  const pdp: HostPdp<string> = {
    decide: async (given) => decide(requests.validateRequest(given, hostTypes)),
    decideAll: (given) => decideAll(given, new Task()),
    async scopes(given) {
      const request = requests.validateScopesRequest(given);
      return heldScopes(request, await situationOfList(request), directory);
    },
    filter: (given) => requests.filtered(given, hostTypes, (request) => verdicts(request, new Task())),
    searchPrincipals: (query) => searches.principals(query, new Task()),
    searchResources: (query) => searches.resources(query, new Task()),
    searchActions: (query) => searches.actions(query, new Task()),
    async identify(given) {
      const secret = args.validateSecret(given);
      return secret === undefined ? undefined : holderOf(hashSecret(secret));
    },
    async status() {
      const status = await authority.status();
      try {
        await records();
        return status;
      } catch (error) {
        if (!(error instanceof RegogateError)) throw error;
        return { ...status, ready: false, problem: error.message };
      }
    },
    async close() {
      closed = true;
      await authority.close();
    },
  };
  return { pdp, hostTypes, decide, verdicts, searches, holderOf };
}
