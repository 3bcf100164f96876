/** The life of a call of any kind: admitted, acted on, settled, and cut short if the gateway stops first. */
import type { CallerFacts } from "../../shared/caller.js";
import { RegogateError } from "../../shared/errors.js";
import { NO_DEPLOYMENT, NO_TOKENS, type Ledger, type Settlement } from "../../shared/ledger.js";
import { dollarText } from "../../shared/money.js";
import { admit, type AdmissionServices, type AdmittedCall, type CallPlan, type ProposedCall } from "./admission.js";
import { SlotList } from "./slot-list.js";

/** It does the job of an `AbortSignal`, without an event target for every call. */
export interface Cancellation {
  /** The client has gone, or the gateway is stopping. */
  cancelled: boolean;
  /** Set by whichever step is waiting. */
  onCancel: (() => void) | undefined;
}

/**
 * Does what an admitted call asks for. It awaits `settle` before it gives the client the end of the answer, so that the
 * client's next call meets the new spend. A call that it leaves unsettled is settled as a failure that cost nothing.
 */
type CallAction<Plan extends CallPlan, Result> = (
  admitted: AdmittedCall<Plan>,
  settle: (settlement?: Settlement) => Promise<void>,
) => Promise<Result>;

export type Charge = Pick<Settlement, "cost" | "estimated" | "tokens">;

export const NO_CHARGE: Charge = { cost: 0n, estimated: false, tokens: NO_TOKENS };
const UNSERVED = { status: "failure", ...NO_CHARGE, ...NO_DEPLOYMENT } as const;

export class CallRunner {
  readonly #open = new SlotList<{ cancellation: Cancellation; done: Promise<unknown> }>();
  #closed = false;

  constructor(private readonly services: AdmissionServices & { ledger: Ledger }) {}

  run<Plan extends CallPlan, Result>(
    facts: CallerFacts,
    call: ProposedCall<Plan>,
    cancellation: Cancellation,
    act: CallAction<Plan, Result>,
  ): Promise<Result> {
    if (this.#closed) return Promise.reject(stopping());
    const admitAndAct = async (): Promise<Result> => {
      const admitted = await admit(this.services, facts, call);
      let settling: Promise<void> | undefined;
      const { id, levels } = admitted;
      const settle = (settlement: Settlement = { id, levels, ...UNSERVED }): Promise<void> => {
        admitted.headers.push("x-litellm-response-cost", dollarText(settlement.cost));
        const explained = settlement.status === "success" ? settlement : this.#explain(settlement, cancellation);
        return (settling = this.services.ledger.settle(explained));
      };
      try {
        // A stream may run for minutes, and its decisions are on record before it begins.
        call.context.trail?.conclude();
        return await act(admitted, settle);
      } finally {
        if (!settling) await settle();
      }
    };
    const done = admitAndAct();
    const remove = this.#open.add({ cancellation, done });
    done.then(remove, remove);
    return done;
  }

  /** Only here is it known who cancelled a call: its client, or the gateway as it stops. */
  #explain(failure: Settlement, { cancelled }: Cancellation): Settlement {
    const { provider_status = null, error_type = null, client_disconnected: stalled = false } = failure.error ?? {};
    const client_disconnected = stalled || (cancelled && !this.#closed);
    const ownType = client_disconnected ? null : cancelled ? "gateway_stopped" : "internal_error";
    return { ...failure, error: { provider_status, error_type: error_type ?? ownType, client_disconnected } };
  }

  /** Refuses new calls, cancels the open ones, and waits until they are settled and answered. */
  async close(): Promise<void> {
    this.#closed = true;
    for (const { cancellation } of this.#open.members()) cancel(cancellation);
    await Promise.allSettled(this.#open.members().map(({ done }) => done));
  }
}

export function cancel(cancellation: Cancellation): void {
  cancellation.cancelled = true;
  cancellation.onCancel?.();
}

export function stopping(): RegogateError {
  return new RegogateError("unavailable", "The gateway is stopping. Send the call again.");
}
