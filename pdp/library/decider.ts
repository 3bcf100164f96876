import { randomUUID } from "node:crypto";
import type { Authority, Circumstances } from "../../shared/authority.js";
import { loadCaller, revocation } from "../../shared/caller.js";
import type { Decision, Reason } from "../../shared/decision.js";
import type { Records } from "../../shared/directory.js";
import { unknownAction } from "../roles.js";
import type { DecisionRequest, Models } from "./pdp.js";
import { questionOf } from "./questions.js";

/** A request, perhaps with the id of the HTTP call that carried it. */
export interface TracedRequest extends DecisionRequest {
  context?: Circumstances | undefined;
}

export type Decider = (records: Records, request: TracedRequest) => Promise<Decision>;

/** Decides tuples: loads their facts, and asks the rules as the gateway would. */
export function createDecider(authority: Authority, actions: readonly string[], models: Models | undefined): Decider {
  async function refusal(reason: Reason): Promise<Decision> {
    const { revision } = await authority.status();
    return { allow: false, reasons: [reason], revision: revision ?? "unknown", id: randomUUID() };
  }

  return async (records, request) => {
    const { action } = request;
    if (!actions.includes(action)) return refusal({ code: "unknown_action", message: unknownAction(action, actions) });
    const caller = await loadCaller(records, request.principal);
    const question = await questionOf(request, { authority, records, caller, models });
    const decision = await authority.decide(caller, question);
    // The gateway refuses these before it asks, so no bundle can revive a revoked key there. Nor may one here.
    const revoked = decision.allow ? revocation(caller, Date.now()) : undefined;
    return revoked ? { ...decision, allow: false, reasons: [revoked] } : decision;
  };
}
