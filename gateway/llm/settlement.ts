import type { Settlement } from "../../shared/ledger.js";
import type { AdmittedCall } from "../calls/admission.js";
import { NO_CHARGE, type Charge } from "../calls/runner.js";
import { addCharges, chargeFor, type InnerModels } from "./charge.js";
import type { AttemptResult } from "./forward/attempt.js";
import type { LlmPlan } from "./plan.js";
import { isPlainId, ownerOf } from "./stored-state.js";

/** Names the deployment that was tried last, and charges for every attempt that was billed. */
export function settlementOf({ id, caller, plan, admittedAt }: AdmittedCall<LlmPlan>, last: AttemptResult): Settlement {
  const { call, parsed, succeeded, firstByteAt } = last;
  const { deployment } = call;
  const ids = [...parsed.ids].filter(isPlainId);
  return {
    id,
    status: succeeded ? "success" : "failure",
    ...chargeForAll(plan.inner, last),
    model: deployment.model,
    model_id: deployment.id,
    provider: deployment.provider.name,
    api_base: deployment.mockResponse === undefined ? deployment.base : null,
    first_byte_ms: firstByteAt === undefined ? null : Math.round(firstByteAt - admittedAt),
    ...(ids.length > 0 && { stored: { owner_account: ownerOf(caller), deployment: deployment.id, ids } }),
  };
}

function chargeForAll(inner: InnerModels, { call, parsed, billed, earlier }: AttemptResult): Charge {
  const charge = billed ? chargeFor(call, inner, parsed) : NO_CHARGE;
  return earlier ? addCharges(charge, chargeForAll(inner, earlier)) : charge;
}
