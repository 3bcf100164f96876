import type { Authority, Circumstances } from "../../shared/authority.js";
import { levelsOf, type Caller, type CallerFacts } from "../../shared/caller.js";
import { tagsIn, type Customer } from "../../shared/entities.js";
import { RegogateError } from "../../shared/errors.js";
import type { Admission, AdmissionLevel, Ledger } from "../../shared/ledger.js";
import type { Level } from "../../shared/levels.js";
import type { Callers } from "../auth/callers.js";
import { limitError, quotaHeaders } from "../calls/limits.js";
import type { Customers } from "../directory/customers/enrolment.js";
import type { LiveCatalog } from "../models/catalog.js";
import { withAliases } from "./model-accounts.js";
import { planCall, type Plan } from "./plan.js";
import { holdFor } from "./pricing/cost.js";
import type { Call } from "./request/call.js";

export interface Gate {
  catalog: LiveCatalog;
  authority: Authority;
  ledger: Ledger;
  callers: Callers;
  customers: Customers;
  userLimitsBindTeamKeys: boolean;
}

/** A call that the ledger has recorded, under the request's id. It must be settled. */
export interface Admitted {
  caller: Caller;
  plan: Plan;
  headers: Record<string, string>;
}

interface Origin {
  id: string;
  address: string | undefined;
}

const MAX_ROUNDS = 8;

/** Decides and admits, again with fresh facts for as long as the facts turn out to be old. */
export async function admit(gate: Gate, known: CallerFacts, named: Call, { id, address }: Origin): Promise<Admitted> {
  const route = `/v1/${named.endpoint.operation}`;
  const context: Circumstances = { request_id: id, route, params: named.params, address };
  /** Taken before each plan is made, since the catalog may be replaced in the meantime. */
  let modelsVersion: number;

  function ask(caller: Caller, customer: Customer | undefined, call: Call, plan: Plan): Promise<Admission> {
    const { key, user, team, organization } = caller;
    const freesUser = !gate.userLimitsBindTeamKeys && key?.kind === "team";
    const { stages, inner, counted } = plan;
    const levelOf = (level: Level, account_id: string, version: number): AdmissionLevel => ({
      level,
      account_id,
      version,
      binds: !(freesUser && level.startsWith("user")),
    });
    const levels = levelsOf(caller).map(({ level, account }) => levelOf(level, account.id, account.version));
    if (customer) levels.push(levelOf("customer", customer.account.id, customer.account.version));
    for (const { level, account_id, version } of counted) levels.push(levelOf(level, account_id, version));
    return gate.ledger.admit({
      id,
      levels,
      platform_version: modelsVersion,
      hold: holdFor(call, stages, inner),
      call_type: call.endpoint.callType,
      model_group: call.model,
      key_id: key?.id ?? null,
      user_id: user?.id ?? null,
      team_id: team?.id ?? null,
      organization_id: organization?.id ?? null,
      end_user: call.endUser,
      address: address ?? null,
      tags: [...new Set([...tagsIn(key?.metadata), ...tagsIn(team?.metadata)])],
    });
  }

  async function tryWith({ caller, fresh }: CallerFacts): Promise<Admitted | undefined> {
    const call = withAliases(named, caller);
    const customer = call.endUser === null ? undefined : await gate.customers.find(call.endUser);
    let plan: Plan;
    modelsVersion = gate.catalog.version();
    try {
      plan = await planCall(
        gate,
        caller,
        call,
        customer ? { ...context, customer: { id: customer.id, blocked: customer.blocked } } : context,
      );
    } catch (error) {
      if (error instanceof RegogateError && error.type === "unavailable") throw error;
      if (fresh && (await gate.catalog.refresh()) === modelsVersion) throw error;
      return undefined;
    }
    if (!customer && call.endUser !== null && gate.customers.enrolsAll) {
      // Only a caller who is known to stand may cause a write.
      if (fresh) await gate.customers.enrol(call.endUser, { request_id: id, route });
      return undefined;
    }
    let admission = await ask(caller, customer, call, plan);
    if (admission.outcome === "refused" && admission.refusal.cause === "no_price" && plan.stages.length > 1) {
      // A fallback without a price is no reason to refuse a model that has one.
      plan = { ...plan, stages: plan.stages.filter((stage, index) => index === 0 || holdFor(call, [stage]) !== null) };
      admission = await ask(caller, customer, call, plan);
    }
    if (admission.outcome === "stale") {
      await gate.catalog.refresh();
      return undefined;
    }
    if (admission.outcome === "refused") throw limitError(admission.refusal, admission.now, call.model);
    const headers = quotaHeaders(admission.quotas, admission.now);
    headers["x-request-id"] = headers["x-litellm-call-id"] = id;
    return { caller, plan, headers };
  }

  let admitted = await tryWith(known);
  for (let round = 1; !admitted && round < MAX_ROUNDS; round++) {
    admitted = await tryWith(await gate.callers.reload(known.caller.principal));
  }
  if (admitted) return admitted;
  throw new RegogateError(
    "unavailable",
    "The caller's rights kept changing while the call was admitted. Send it again.",
  );
}
