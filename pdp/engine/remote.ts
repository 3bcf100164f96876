import { randomUUID } from "node:crypto";
import pMap from "p-map";
import type { Activation, OnActivation } from "../../shared/activation.js";
import type { PolicyStatus } from "../../shared/authority.js";
import { BoundedQueue } from "../../shared/capacity.js";
import { messageOf, RegogateError } from "../../shared/errors.js";
import { isObject, tryParseObject } from "../../shared/json.js";
import type { Log } from "../../shared/log.js";
import { printableUrl } from "../../shared/url.js";
import type { QueryResult } from "../bundle/load.js";
import { WHOLE_INPUT } from "../bundle/reads.js";
import { openHttpClient, type HttpResponse } from "../http.js";
import type { RemoteOptions } from "../options.js";
import { ENTRYPOINTS, isValidAnswer, VERSION } from "../results.js";
import { answersTo, batchesOf } from "./batch.js";
import type { Engine } from "./engine.js";
import { versionWarning } from "./versions.js";

const DEFAULT_TIMEOUT_MS = 2000;
const MAX_ANSWER_BYTES = 8 * 1024 * 1024;
const CONCURRENCY = 8;
/** A batch is asked again when the PDP took on another bundle in the middle of it. */
const BATCH_ATTEMPTS = 3;
/** A PDP that takes no batches may be replaced by one that does. */
const RETRY_BATCHES_MS = 10 * 60_000;
/** OPA names no revision for rules that it read from a plain folder. */
const UNNAMED = "unknown";

type Questions = Parameters<Engine["evaluate"]>;

/** OPA's Data API, as our sidecar and `opa run --server` serve it. Any failure rejects as `unavailable`. */
export function remoteEngine(
  { url, token, timeoutMs = DEFAULT_TIMEOUT_MS }: RemoteOptions,
  log: Log,
  onActivation?: OnActivation,
): Engine {
  const client = openHttpClient(url, { token, timeoutMs, maxBytes: MAX_ANSWER_BYTES });
  // The time-out limits how long a question waits for a connection, and this how many do.
  const questions = new BoundedQueue("questions for the policy decision point", { running: 10_000, waiting: 0 });
  const seenRevisions = new Set<string | null>();
  let revision: string | null = null;
  let active: Activation | undefined;
  let lastProblem: string | undefined;
  let noBatchesUntil = 0;

  function post(path: string, body: string, requestId?: string): Promise<HttpResponse> {
    const isSendable = requestId !== undefined && /^[!-~]+$/.test(requestId);
    return client.send({
      path: `${path}?provenance=true`,
      headers: isSendable ? { "x-request-id": requestId } : {},
      body,
    });
  }

  async function ask(entrypoint: string, input: unknown, requestId?: string): Promise<QueryResult> {
    const activeWhenAsked = active;
    const answer = await post(`/v1/data/${entrypoint}`, JSON.stringify({ input }), requestId);
    if (answer.status === 401) throw new Error("it did not accept the token");
    if (answer.status !== 200) throw new Error(`it answered with status ${answer.status}`);
    return resultIn(tryParseObject(answer.body), entrypoint, activeWhenAsked);
  }

  /** Nothing if the PDP takes no batches. */
  async function askInBatches(...[entrypoint, inputs, requestId, task]: Questions): Promise<QueryResult[] | undefined> {
    const results: QueryResult[] = [];
    for await (const batch of batchesOf(inputs, task)) {
      const activeWhenAsked = active;
      const answers = answersTo(batch, await post(`/v1/batch/data/${entrypoint}`, batch.body, requestId));
      if (!answers) return undefined;
      results.push(...answers.map((answer) => resultIn(answer, entrypoint, activeWhenAsked)));
    }
    return results;
  }

  async function askOnce(...[entrypoint, inputs, requestId, task]: Questions): Promise<QueryResult[]> {
    const triesBatches = inputs.length > 1 && performance.now() >= noBatchesUntil;
    const batched = triesBatches ? await askInBatches(entrypoint, inputs, requestId, task) : undefined;
    if (batched) return batched;
    const results = await pMap(inputs, (input) => ask(entrypoint, input, requestId), { concurrency: CONCURRENCY });
    // Only now is it clear that the batch was at fault, and not the token.
    if (triesBatches) noBatchesUntil = performance.now() + RETRY_BATCHES_MS;
    return results;
  }

  function resultIn(body: unknown, entrypoint: string, activeWhenAsked: Activation | undefined): QueryResult {
    if (!isObject(body) || !isValidAnswer(entrypoint, body.result)) {
      throw new Error(`its answer is not a result of ${entrypoint}`);
    }
    revision = revisionOf(body.provenance);
    // An answer of the old bundle may arrive after the first of the new one, and is no way back.
    if (active === activeWhenAsked && active?.revision !== (revision ?? UNNAMED)) {
      active = { revision: revision ?? UNNAMED, source: printableUrl(url), sha256: null };
      onActivation?.(active);
    }
    if (entrypoint !== VERSION && !seenRevisions.has(revision)) {
      seenRevisions.add(revision);
      void warnOfVersion();
    }
    const id = typeof body.decision_id === "string" ? body.decision_id : randomUUID();
    return { id, revision: revision ?? UNNAMED, result: body.result };
  }

  /** No question waits for this, and a PDP that won't tell its version still decides. */
  async function warnOfVersion(): Promise<void> {
    const warning = await ask(VERSION, {}).then(versionWarning, () => undefined);
    if (warning) log.warn({ url: printableUrl(url) }, warning);
  }

  async function askAll(...asked: Questions): Promise<QueryResult[]> {
    for (let attempt = 0; attempt < BATCH_ATTEMPTS; attempt++) {
      const answers = await askOnce(...asked);
      if (answers.every((answer) => answer.revision === answers[0]?.revision)) return answers;
    }
    throw new Error("it answers from more than one revision");
  }

  /** An outage is logged when it begins or changes, not for every request that meets it. */
  function report(error: unknown): string {
    const problem = `The policy decision point is unavailable: ${messageOf(error)}.`;
    if (problem !== lastProblem) log.error({ url: printableUrl(url) }, problem);
    lastProblem = problem;
    return problem;
  }

  async function evaluate(...asked: Questions): Promise<QueryResult[]> {
    const [, , , task] = asked;
    try {
      const answers = await askAll(...asked);
      lastProblem = undefined;
      return answers;
    } catch (error) {
      // A client that has gone is no outage.
      task?.throwIfAbandoned();
      report(error);
      throw new RegogateError("unavailable", "The policy decision point is unavailable.", { cause: error });
    }
  }

  /** Our sidecar names a bundle that it could not take on. OPA says nothing here. */
  async function healthProblem(): Promise<string | null> {
    const answer = await client.send({ path: "/health" }).catch(() => undefined);
    const problem = answer && tryParseObject(answer.body)?.problem;
    return typeof problem === "string" ? problem : null;
  }

  /** `/health` alone would pass with a wrong token or with no rules loaded, so a real question is asked. */
  async function status(): Promise<PolicyStatus> {
    try {
      await ask("regogate/role_table", { roles: {} });
      return { revision, ready: true, problem: await healthProblem() };
    } catch (error) {
      return { revision, ready: false, problem: report(error) };
    }
  }

  return {
    evaluate: (...question) => questions.run(() => evaluate(...question)),
    maySkipRows: () => false,
    entrypoints: () => Object.keys(ENTRYPOINTS),
    reads: () => WHOLE_INPUT,
    status,
    close: client.close,
  };
}

function revisionOf(provenance: unknown): string | null {
  if (!isObject(provenance)) return null;
  const bundles = isObject(provenance.bundles) ? Object.values(provenance.bundles) : [provenance];
  const named = bundles.flatMap((bundle) =>
    isObject(bundle) && typeof bundle.revision === "string" && bundle.revision !== "" ? [bundle.revision] : [],
  );
  return named.length > 0 ? named.join("+") : null;
}
