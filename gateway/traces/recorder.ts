/** Watches the steps of each sampled request from outside, and finds their trace by the request's id. */
import type { PendingDecision, Question } from "../../shared/authority.js";
import { outcomeOf } from "../../shared/outcome.js";
import type { TraceSettings } from "../config/traces/settings.js";
import { factsOf } from "../http/request-facts.js";
import { requestId } from "../http/request.js";
import { RequestTrace } from "./request-trace.js";
import { openSdk } from "./sdk.js";
import type { Traces, TraceServices } from "./traces.js";

export function recordTraces(settings: TraceSettings, { catalog, version, log }: TraceServices): Traces {
  const sdk = openSdk(settings, version, log);
  const open = new Map<string | undefined, RequestTrace>();

  /** Gives a step's result with its start, for the caller to make a span of. A step that throws gets its span here. */
  async function timed<T>(trace: RequestTrace, name: string, step: () => Promise<T>): Promise<[T, start: number]> {
    const start = performance.now();
    try {
      return [await step(), start];
    } catch (error) {
      trace.failed(name, start, outcomeOf(error));
      throw error;
    }
  }

  /** A decision gets its span only when it is published, so a trace has none that the decision log lacks. */
  function traced(trace: RequestTrace, question: Question, decision: PendingDecision, start: number): PendingDecision {
    const end = performance.now();
    return {
      ...decision,
      publish(outcome) {
        decision.publish?.(outcome);
        trace.decided(question, decision, start, end);
      },
    };
  }

  return {
    tracingRequests: (app) => (request, response) => {
      const { traceparent } = request.headers;
      const parent = settings.readsTraceparent && typeof traceparent === "string" ? traceparent : undefined;
      // A request that has already lost its client is never heard to end.
      const started = response.destroyed ? undefined : sdk.begin(parent);
      if (started) {
        const id = requestId(request);
        factsOf(request).traceId = started.id;
        open.set(id, new RequestTrace(started, response, catalog, () => open.delete(id)));
      }
      app(request, response);
    },
    request: (request) => open.get(request.request_id)?.finished(request),

    tracingDecisions: (authority) => ({
      ...authority,
      async decide(caller, question) {
        const trace = open.get(question.context?.request_id);
        if (!trace) return authority.decide(caller, question);
        return traced(trace, question, ...(await timed(trace, "decision", () => authority.decide(caller, question))));
      },
      async decideAll(caller, questions) {
        const trace = open.get(questions[0]?.context?.request_id);
        if (!trace) return authority.decideAll(caller, questions);
        const [decisions, start] = await timed(trace, "decision", () => authority.decideAll(caller, questions));
        return decisions.map((decision, index) => {
          const question = questions[index];
          return question ? traced(trace, question, decision, start) : decision;
        });
      },
    }),

    tracingCalls: (ledger) => ({
      ...ledger,
      async admit(call) {
        const trace = open.get(call.id);
        if (!trace) return ledger.admit(call);
        const [admission, start] = await timed(trace, "admission", () => ledger.admit(call));
        trace.admitted(call, admission, start);
        return admission;
      },
      async settle(settlement) {
        const start = performance.now();
        await ledger.settle(settlement);
        open.get(settlement.id)?.settled(settlement, start);
      },
    }),

    tracingAttempts: (attempt) => async (upstream, downstream, call) => {
      const start = performance.now();
      const result = await attempt(upstream, downstream, call);
      open.get(requestId(downstream.response.req))?.attempted(result, start);
      return result;
    },
    close: () => sdk.close(),
  };
}
