import { setImmediate as nextTurn } from "node:timers/promises";
import type { Request } from "express";
import type { CallerFacts } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import type { Settlement } from "../../shared/ledger.js";
import type { Log } from "../../shared/log.js";
import { Roster } from "../../shared/roster.js";
import { dollarText } from "../calls/limits.js";
import { asRegogateError } from "../http/errors.js";
import { callerAddress, requestId } from "../http/request.js";
import type { RouteContext } from "../http/route.js";
import { admit, type Admitted, type Gate } from "./admission.js";
import { errorEvent, sendFailure } from "./errors.js";
import { stopping, type Outcome, type Reply, type Transit } from "./forward/attempt.js";
import { createForward } from "./forward/routing.js";
import { createUpstream } from "./forward/upstream.js";
import { chargeFor, NO_CHARGE, together, type Charge, type Inner } from "./pricing/cost.js";
import type { Endpoint } from "./protocols/endpoint.js";
import { readCall, type Call } from "./request/call.js";
import { isPlainId, ownerOf } from "./stored-state.js";

export interface Calls {
  serve(endpoint: Endpoint, context: RouteContext<unknown>): Promise<undefined>;
  /** Cuts the calls that are still open, and settles them. */
  close(): Promise<void>;
}

/** The one path of every call: authenticate, read, decide and admit, forward, settle, and only then finish the answer. */
export function createCalls(gate: Gate, log: Log): Calls {
  const upstream = createUpstream();
  const forward = createForward(upstream, log);
  const open = new Roster<{ transit: Transit; done: Promise<void> }>();
  let closed = false;

  async function serve(endpoint: Endpoint, context: RouteContext<unknown>): Promise<undefined> {
    const { request, response } = context;
    await inStep();
    const call = await readCall(endpoint, request).catch(async (error: unknown) => {
      // A revoked key must hear that, not what was wrong with its request.
      if (!context.fresh) await gate.callers.reload(context.caller.principal);
      throw error;
    });
    if (closed) throw stopping();
    if (request.socket.destroyed) return;
    const transit: Transit = { call, response, headers: {}, sendsEvents: false, cancelled: false, onCancel: undefined };
    response.on("close", () => cancel(transit));
    const done = carry(transit, context, request);
    await done.finally(open.add({ transit, done }));
  }

  async function carry(transit: Transit, facts: CallerFacts, request: Request): Promise<void> {
    const admitted = await admit(gate, facts, transit.call, {
      id: requestId(request),
      address: callerAddress(request),
    });
    const admittedAt = performance.now();
    transit.headers = admitted.headers;
    let settlement = unforwarded(requestId(request));
    let result: Reply | RegogateError;
    try {
      const outcome = await forward(transit, admitted.plan.stages);
      if (outcome) settlement = settlementOf(settlement.id, transit.call, admitted, outcome, admittedAt);
      result = outcome?.result ?? stopping();
    } catch (error) {
      result = asRegogateError(error, request, log);
    }
    await gate.ledger.settle(settlement);
    transit.headers["x-litellm-response-cost"] = dollarText(settlement.cost);
    finish(transit, result);
  }

  return {
    serve,
    async close() {
      closed = true;
      for (const { transit } of open.members()) cancel(transit);
      await Promise.allSettled(open.members().map(({ done }) => done));
      upstream.close();
    },
  };
}

let turn: Promise<void> | undefined;

/**
 * Lets the requests of one turn of the event loop take each step together. They then run the same code one after the
 * other, while it is in the processor's caches.
 */
function inStep(): Promise<void> {
  return (turn ??= nextTurn().then(() => (turn = undefined)));
}

function cancel(transit: Transit): void {
  transit.cancelled = true;
  transit.onCancel?.();
}

export function unforwarded(id: string): Settlement {
  const nowhere = { model: null, model_id: null, provider: null, api_base: null, first_byte_ms: null };
  return { id, status: "failure", ...NO_CHARGE, ...nowhere };
}

export function settlementOf(
  id: string,
  call: Call,
  admitted: Admitted,
  outcome: Outcome,
  admittedAt: number,
): Settlement {
  const { deployment, reading, succeeded, firstByteAt } = outcome;
  const ids = [...reading.ids].filter(isPlainId);
  return {
    id,
    status: succeeded ? "success" : "failure",
    ...chargeForAll(call, admitted.plan.inner, outcome),
    model: deployment.model,
    model_id: deployment.id,
    provider: deployment.provider.name,
    api_base: deployment.mockResponse === undefined ? deployment.base : null,
    first_byte_ms: firstByteAt === undefined ? null : Math.round(firstByteAt - admittedAt),
    ...(ids.length > 0 && { stored: { owner_account: ownerOf(admitted.caller), deployment: deployment.id, ids } }),
  };
}

function chargeForAll(call: Call, inner: Inner, { deployment, reading, billed, earlier }: Outcome): Charge {
  const last = billed ? chargeFor(call, deployment, inner, reading) : NO_CHARGE;
  return earlier ? together(last, chargeForAll(call, inner, earlier)) : last;
}

function finish({ call, response, headers, sendsEvents }: Transit, result: Reply | RegogateError): void {
  if (response.destroyed) return;
  if (!(result instanceof RegogateError)) {
    if (!response.headersSent) {
      response.writeHead(
        result.status,
        Object.assign(headers, result.headers, { "content-length": result.rest.length }),
      );
    }
    response.end(result.rest);
  } else if (!response.headersSent) {
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    sendFailure(response, result, call.endpoint.anthropic === true);
  } else if (sendsEvents && !response.writableNeedDrain) {
    response.end(errorEvent(call.endpoint, result, requestId(response.req)));
  } else {
    // Media has no way to tell of an error, and a client that has stopped reading would never hear of it.
    response.destroy();
  }
}
