/** The library refuses a revoked credential whatever the bundle says, and its decision log must not tell otherwise. */
import type { Authority, PendingDecision } from "../../shared/authority.js";
import { unlessRevoked, type Caller } from "../../shared/caller.js";
import type { Decision } from "../../shared/decision.js";

/** For an engine and its authority: their decisions are logged only once `refusingRevoked` has seen them. */
export const DEFERRED = { onPublished: (): void => undefined };

export function refusingRevoked(authority: Authority): Authority {
  return {
    ...authority,
    decide: async (caller, question) => concluded(caller, await authority.decide(caller, question)),
    async decideAll(caller, questions) {
      const decisions = await authority.decideAll(caller, questions);
      const conclude = (decision: PendingDecision): Decision => concluded(caller, decision);
      return questions[0]?.context?.task?.map(decisions, conclude) ?? decisions.map(conclude);
    },
  };
}

/** A record has an outcome only where the answer differs from the rules'. */
function concluded(caller: Caller, { publish, ...ruled }: PendingDecision): Decision {
  const decision = unlessRevoked(caller, ruled);
  publish?.(decision === ruled ? undefined : decision.reasons[0]?.code);
  return decision;
}
