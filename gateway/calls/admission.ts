/** Decide, then admit: the steps that every kind of call takes before the gateway acts on it. */
import { setTimeout as sleep } from "node:timers/promises";
import type { Authority, Circumstances } from "../../shared/authority.js";
import { chargedUser, freesUser, levelsOf, type Caller, type CallerFacts } from "../../shared/caller.js";
import { clientClosed, type Client } from "../../shared/client.js";
import type { Customer } from "../../shared/entities.js";
import { RegogateError } from "../../shared/errors.js";
import type { Admission, AdmissionLevel, KnownCharge, Ledger } from "../../shared/ledger.js";
import { modelLevelOf, type Level } from "../../shared/levels.js";
import type { Nanos } from "../../shared/money.js";
import { hashSecret } from "../../shared/secrets.js";
import type { Callers } from "../auth/callers.js";
import type { Customers } from "../directory/customers/enrolment.js";
import type { RawHeaders } from "../http/raw-headers.js";
import type { Registry } from "../models/stored/registry.js";
import { ownVisibility } from "../refusals/visibility.js";
import { limitError, quotaHeaders } from "./limits.js";
import { adminsTags, NO_TAGS, ownersTags } from "./tags.js";

export interface AdmissionServices {
  authority: Authority;
  catalog: Pick<Registry, "version" | "refresh">;
  ledger: Pick<Ledger, "admit">;
  callers: Pick<Callers, "reload"> & Partial<Pick<Callers, "reloadPayer">>;
  customers: Customers;
  userLimitsBindTeamKeys: boolean;
  /** Whether a name that was sent with this key holds a secret, and so must not be recorded. */
  isSecret: (name: string, keyId: string | undefined) => boolean;
}

/** What the policy has allowed, as far as the ledger must know it. */
export interface CallPlan {
  /** What is called, as spend reports and refusals name it. */
  name: string;
  /** The likely worst cost, or `null` if there is no known price. */
  hold: Nanos | null;
  /** What it costs before it has any output. Left out, that is its hold. */
  known?: KnownCharge;
  /** The accounts that count this call, beside the caller's own and the customer's. */
  counted: Omit<AdmissionLevel, "binds">[];
}

/** A call that asks to be admitted. */
export interface ProposedCall<Plan extends CallPlan> {
  context: Circumstances & { request_id: string; route: string };
  /** LiteLLM's name for the route, in spend logs. */
  callType: string;
  endUser: string | null;
  /** Those that its caller sent. */
  tags?: string[] | undefined;
  /** No customer is enrolled once it has gone. */
  client?: Client | undefined;
  /** Asks the policy, and throws its refusal. It runs again whenever its facts turn out to be old. */
  decide(caller: Caller, context: Circumstances): Promise<Plan | ChangedCall<Plan>>;
  /** A narrower plan with the same accounts to try, if there is one, when a budget refuses this one for want of a price. */
  withoutUnpriced?(plan: Plan): Plan | undefined;
}

/** A call as the rules have changed it. It is proposed in place of the first, since it may name another customer. */
export type ChangedCall<Plan extends CallPlan> = Pick<ProposedCall<Plan>, "endUser" | "tags" | "decide"> &
  Pick<Circumstances, "params">;

/** A call that the ledger has recorded, under the request's id. It must be settled. */
export interface AdmittedCall<Plan extends CallPlan> {
  id: string;
  /** By `performance.now()`. */
  admittedAt: number;
  caller: Caller;
  plan: Plan;
  levels: AdmissionLevel[];
  /** The gateway's own, for whatever answer the client gets. */
  headers: RawHeaders;
}

const MAX_ROUNDS = 32;
/** Enough for a cached caller, a new customer and one write in between. */
const ROUNDS_WITHOUT_PAUSE = 4;
const LONGEST_PAUSE_MS = 50;
const USER_LEVELS = ["user", modelLevelOf("user")];

/** Decides and admits, again with fresh facts for as long as the facts turn out to be old. */
export async function admit<Plan extends CallPlan>(
  services: AdmissionServices,
  known: CallerFacts,
  call: ProposedCall<Plan>,
): Promise<AdmittedCall<Plan>> {
  let admitted = await tryAdmit(services, known, call);
  for (let round = 1; typeof admitted !== "object" && round < MAX_ROUNDS; round++) {
    const { trail } = call.context;
    trail?.discard();
    if (round >= ROUNDS_WITHOUT_PAUSE) {
      // A call that waited for one write's lock is in step with the next write, and would lose to each of a series.
      await sleep(Math.random() * LONGEST_PAUSE_MS);
      if (call.client?.destroyed) throw clientClosed();
    }
    const withPayer = round === 1 && admitted && (await services.callers.reloadPayer?.(known.caller, admitted));
    const reloaded = withPayer || (await services.callers.reload(known.caller.principal));
    if (trail) trail.caller = reloaded.caller;
    admitted = await tryAdmit(services, reloaded, call);
  }
  if (typeof admitted === "object") return admitted;
  call.context.trail?.discard();
  throw new RegogateError(
    "unavailable",
    "The caller's rights kept changing while the call was admitted. Send it again.",
  );
}

/** Resolves to nothing when the facts must be read again, or to the team's or organization's account if that is why. */
async function tryAdmit<Plan extends CallPlan>(
  services: AdmissionServices,
  { caller, fresh }: CallerFacts,
  call: ProposedCall<Plan>,
): Promise<AdmittedCall<Plan> | string | undefined> {
  const { catalog, ledger, customers } = services;
  const { context, tags = NO_TAGS } = call;
  const { request_id: id, route } = context;
  let { endUser } = call;
  let customer = endUser === null ? undefined : await customers.find(endUser);
  const isSecret = (name: string): boolean => services.isSecret(name, caller.key?.id);
  if (endUser !== null && isSecret(endUser)) {
    const hash = hashSecret(endUser);
    // A stored customer's id may only look like a secret. It keeps its limits, and its name unless that is the caller's key.
    if (!customer || hash === caller.key?.id) endUser = hash;
    customer ??= await customers.find(hash);
  }
  // It is taken before the plan is made, since the catalog may be replaced in the meantime.
  const version = catalog.version();
  let decided: Plan | ChangedCall<Plan>;
  try {
    decided = await call.decide(
      caller,
      endUser === null ? context : { ...context, ...(customer && { customer }), isSecret },
    );
  } catch (error) {
    if (error instanceof RegogateError && error.type === "unavailable") throw error;
    if (fresh && (await catalog.refresh()) === version) throw error;
    return undefined;
  }
  if ("decide" in decided) {
    const { params, ...changed } = decided;
    return tryAdmit(services, { caller, fresh }, { ...call, ...changed, context: { ...context, params } });
  }
  let plan = decided;
  if (!customer && endUser !== null && customers.enrolsAll) {
    // Only a caller who is known to stand may cause a write.
    if (fresh) await customers.enrol(endUser, caller, { request_id: id, route }, call.client);
    return undefined;
  }

  const { key, team, organization } = caller;
  const levels = admissionLevels(caller, customer, plan.counted, freesUser(services, caller));
  const ask = (plan: Plan): Promise<Admission> =>
    ledger.admit({
      id,
      levels,
      platform_version: version,
      confirms: caller.issuer?.account,
      hold: plan.hold,
      known: plan.known,
      call_type: call.callType,
      model_group: plan.name,
      key_id: key?.id ?? null,
      user_id: chargedUser(caller)?.id ?? null,
      team_id: team?.id ?? null,
      organization_id: organization?.id ?? null,
      end_user: endUser,
      address: context.address ?? null,
      tags: adminsTags(caller),
      key_tags: ownersTags(caller),
      sent_tags: tags.length === 0 ? tags : tags.filter((tag) => !isSecret(tag)),
    });
  let admission = await ask(plan);
  const lacksPrice = admission.outcome === "refused" && admission.refusal.cause === "no_price";
  const narrower = lacksPrice && call.withoutUnpriced?.(plan);
  if (narrower) admission = await ask((plan = narrower));
  if (admission.outcome === "stale") {
    const { account_id } = admission;
    if (account_id && (account_id === team?.account.id || account_id === organization?.account.id)) return account_id;
    await catalog.refresh();
    return undefined;
  }
  if (admission.outcome === "refused") {
    const { refusal, now } = admission;
    const visibility = await ownVisibility(services.authority, caller, refusal, context);
    throw limitError(refusal, { caller, model: plan.name, now }, visibility);
  }
  const headers = quotaHeaders(admission.quotas, admission.now);
  headers.push("x-request-id", id, "x-litellm-call-id", id);
  return { id, caller, plan, levels, headers, admittedAt: performance.now() };
}

export function admissionLevels(
  caller: Caller,
  customer: Customer | undefined,
  counted: CallPlan["counted"],
  isUserFreed: boolean,
): AdmissionLevel[] {
  const levelOf = (level: Level, account_id: string, version: number): AdmissionLevel => {
    return { level, account_id, version, binds: !(isUserFreed && USER_LEVELS.includes(level)) };
  };
  const levels = levelsOf(caller).map(({ level, account }) => levelOf(level, account.id, account.version));
  if (customer) levels.push(levelOf("customer", customer.account.id, customer.account.version));
  for (const { level, account_id, version } of counted) levels.push(levelOf(level, account_id, version));
  return levels;
}
