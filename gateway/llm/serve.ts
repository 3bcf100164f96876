import { setImmediate as nextTurn } from "node:timers/promises";
import { sizeOf } from "../../shared/body.js";
import { isShed } from "../../shared/capacity.js";
import { clientClosed } from "../../shared/client.js";
import { RegogateError } from "../../shared/errors.js";
import type { Ledger, Settlement } from "../../shared/ledger.js";
import type { Callers } from "../auth/callers.js";
import { mayRefuseEarly, readUnlessRefused, type EarlyRefusalServices } from "../calls/early-refusal.js";
import { cancel, stopping, type CallRunner } from "../calls/runner.js";
import type { StorageLimits } from "../config/storage-limits.js";
import type { Transaction } from "../directory/transaction.js";
import { setEffectHeaders } from "../http/effect-headers.js";
import { asRegogateError } from "../http/errors.js";
import type { OutboundProxy } from "../http/outbound-proxy.js";
import { byName } from "../http/raw-headers.js";
import { factsOf } from "../http/request-facts.js";
import { requestId, sourceOf } from "../http/request.js";
import type { RouteContext } from "../http/route.js";
import { settlementOf } from "./charge.js";
import type { ClientEndpoint } from "./clients/endpoint.js";
import { dryRunCall, type LlmDryRun, type SupposedCall } from "./dry-run.js";
import { downstreamOf, type Downstream, type UnsentAnswer } from "./forward/downstream.js";
import { limitingAttempts, type RateServices } from "./forward/rate-limits.js";
import { JsonArray } from "./forward/json-array.js";
import { createForward, type Forward } from "./forward/routing.js";
import { Upstream } from "./forward/upstream.js";
import type { PlanningServices } from "./plan.js";
import { createProbe, type Probe } from "./probe.js";
import { proposeCall } from "./propose.js";
import { createProviderModels, type ProviderModels } from "./provider-models.js";
import type { Call } from "./request/call.js";
import { readCall } from "./request/read.js";
import { limitStoredIds } from "./stored-state.js";
import { Streams } from "./streams.js";

export interface LlmServices extends PlanningServices, RateServices {
  ledger: Ledger;
  /** The longest silence in a stream, or zero for any. */
  keepAliveMs: number;
  callers: Callers;
  calls: CallRunner;
  /** What `calls` admits with. */
  admission: EarlyRefusalServices;
  outboundProxy: OutboundProxy;
  policyHeaders: string[];
  storageLimits: StorageLimits;
}

export class Llm {
  readonly #upstream: Upstream;
  readonly #forward: Forward;
  readonly #streams: Streams;
  readonly probe: Probe;
  #providerModels: ProviderModels | undefined;

  constructor(private readonly services: LlmServices) {
    this.#upstream = new Upstream(services.outboundProxy);
    this.#forward = createForward(this.#upstream, limitingAttempts(services), services.log);
    this.#streams = new Streams(services);
    this.probe = createProbe(services, this.#upstream);
  }

  /** The one path of every LLM call: read, decide and admit, forward, settle, and only then finish the answer. */
  async serve(endpoint: ClientEndpoint, context: RouteContext<unknown>): Promise<undefined> {
    const { callers, calls, log } = this.services;
    const { request, response } = context;
    await nextSharedTurn();
    const call = await this.#read(endpoint, context).catch(async (error: unknown) => {
      // A revoked key must hear that, not what was wrong with its request.
      if (!context.fresh && !isShed(error)) await callers.reload(context.caller.principal);
      throw error;
    });
    const facts = factsOf(request);
    facts.model = call.model;
    if (request.socket.destroyed) throw clientClosed();
    const proposed = proposeCall(this.services, call, sourceOf(request, this.services), facts.trail);
    proposed.client = request.socket;
    const downstream = downstreamOf(call.model, response);
    downstream.keepAliveMs = endpoint.takesNoComments ? 0 : this.services.keepAliveMs;
    if (endpoint.streamsArray?.(request.url)) downstream.array = new JsonArray();
    response.on("close", () => cancel(downstream));
    await calls.run(context, proposed, downstream, async (admitted, settle) => {
      downstream.headers = admitted.headers;
      if (facts.trail.changed?.model !== undefined) downstream.model = admitted.plan.name;
      setEffectHeaders(response);
      // A rule may have turned the stream on.
      const mayStream = admitted.plan.stages.some((stage) => stage[0]?.stream);
      if (mayStream) downstream.watch = (sent, parsed) => this.#streams.watch(admitted, sent, parsed);
      let settlement: Settlement | undefined;
      let result: UnsentAnswer | RegogateError;
      try {
        const last = await this.#forward(downstream, admitted.plan.stages, admitted.plan.larger);
        settlement = last && settlementOf(admitted, last);
        if (settlement?.stored) await limitStoredIds(this.services, admitted, settlement.stored.ids);
        result = last?.result ?? stopping();
      } catch (error) {
        result = asRegogateError(error, request, log);
      }
      downstream.stream?.close();
      await settle(settlement);
      finish(endpoint, downstream, result);
    });
  }

  #read(endpoint: ClientEndpoint, context: RouteContext<unknown>): Promise<Call> {
    const { request, caller } = context;
    if (!mayRefuseEarly(request, caller)) return readCall(endpoint, request);
    const circumstances = { ...sourceOf(request, this.services), trail: factsOf(request).trail };
    return readUnlessRefused(this.services.admission, context, circumstances, () => readCall(endpoint, request));
  }

  /** The names that the catalog's wildcards stand for, if the config asks for them. */
  providerModels(): Promise<string[]> {
    return (this.#providerModels ??= createProviderModels(this.#upstream, this.services.log))(this.services.catalog);
  }

  dryRun(tx: Transaction, call: SupposedCall): Promise<LlmDryRun> {
    return dryRunCall(this.services, tx, call);
  }

  /** Closes the connections to providers. The calls that use them are closed first. */
  close(): void {
    this.#upstream.close();
  }
}

let turn: Promise<void> | undefined;

/**
 * Lets the requests of one turn of the event loop take each step together. They then run the same code one after the
 * other, while it is in the processor's caches. Without it, a call under load took 2 to 14% more CPU.
 */
function nextSharedTurn(): Promise<void> {
  return (turn ??= nextTurn().then(() => (turn = undefined)));
}

function finish(
  endpoint: ClientEndpoint,
  { response, headers, stream, model }: Downstream,
  last: UnsentAnswer | RegogateError,
): void {
  if (response.destroyed) return;
  const result = stream && response.headersSent ? withinStream(last, model) : last;
  if (!(result instanceof RegogateError)) {
    if (stream && result.failedAtOnce !== undefined) result.rest = stream.ending(result.rest, result.headers);
    if (!response.headersSent) {
      for (const [name, value] of Object.entries(result.headers)) headers.push(name, value);
      headers.push("content-length", String(sizeOf(result.rest)));
      response.writeHead(result.status, headers);
    }
    const end = result.rest.pop();
    for (const piece of result.rest) response.write(piece);
    response.end(end);
  } else if (!response.headersSent) {
    for (const [name, value] of Object.entries(byName(headers))) response.setHeader(name, value);
    endpoint.sendError(response, result);
  } else if (stream && !response.writableNeedDrain) {
    response.end(Buffer.concat(stream.ending([Buffer.from(endpoint.errorEvent(result, requestId(response.req)))])));
  } else {
    // Media has no way to tell of an error, and a client that has stopped reading would never hear of it.
    response.destroy();
  }
}

/** A stream has been kept open while deployments failed, and the last one's answer is no stream. */
function withinStream(result: UnsentAnswer | RegogateError, model: string): UnsentAnswer | RegogateError {
  if (result instanceof RegogateError || result.failedAtOnce !== undefined) return result;
  return new RegogateError("provider_error", `The provider of ${model} answered ${result.status}, and sent no stream.`);
}
