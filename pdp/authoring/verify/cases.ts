/** The requests of one credential: every action on every target, with one entry of the author's facts or none. */
import { isObject, type JsonObject } from "../../../shared/json.js";
import type { PolicyInput, ResourceInput } from "../../../shared/policy-input.js";
import { NOWHERE } from "../../../shared/target.js";
import type { DeploymentInput } from "../../input.js";
import { reusable } from "../../json.js";
import { contextAt, isAskedOn, requestOf, WEDNESDAY_NOON } from "../sample-requests.js";
import { placeOf } from "../sample-rows.js";
import { grantedTargets, ownTargets, revocationsOf, type Credential } from "./company.js";
import { withFacts } from "./facts.js";
import type { Invariants } from "./invariants.js";

/** A request, with words for its parts. */
export interface SampleCase {
  who: string;
  using: string;
  target: string;
  /** What else is true, such as that the key is blocked. */
  given: string[];
  request: PolicyInput;
}

export interface Combinations extends Pick<Invariants, "grantsIn"> {
  actions: string[];
  /** Those that are nobody's own, by name. */
  targets: Record<string, ResourceInput>;
  hostTypes: readonly string[];
  deployment: DeploymentInput;
}

export interface SampleCases {
  cases: SampleCase[];
  /** Whether a grant holds for the credential, whatever it asks. */
  isGranted?: boolean;
  /** One of them again, in each way that its credential can lose its standing. */
  whenRevoked: (sample: SampleCase) => SampleCase[];
}

export function casesOf(
  { actions, targets, hostTypes, deployment, grantsIn }: Combinations,
  { who, using, principal: plain }: Credential,
  facts: JsonObject,
  given: string[],
): SampleCases {
  const principal = withFacts(plain, facts.principal);
  if (!principal) return { cases: [], whenRevoked: () => [] };
  const context = contextAt(WEDNESDAY_NOON, isObject(facts.context) ? facts.context : {});
  const plainest = { action: typeof facts.action === "string" ? facts.action : "team:read", principal, context };
  const grants = grantsIn?.(requestOf({ ...plainest, resource: placeOf(NOWHERE) }, deployment)) ?? [];
  const all = { ...targets, ...grantedTargets(grants), ...ownTargets(reusable(principal), hostTypes) };
  const resources = Object.entries(all).flatMap(([target, usual]) => {
    const resource = withFacts(usual, facts.resource);
    return resource ? [{ target, resource: reusable(resource) }] : [];
  });
  const revocations = revocationsOf(principal).map(([state, revoked]) => ({ state, principal: reusable(revoked) }));
  return {
    isGranted: grants.length > 0,
    cases: actions
      .filter((action) => action === (facts.action ?? action))
      .flatMap((action) =>
        resources
          .filter(({ resource }) => isAskedOn(action, resource, deployment))
          .map(({ target, resource }) => ({
            who,
            using,
            target,
            given,
            request: requestOf({ action, principal, resource, context }, deployment),
          })),
      ),
    whenRevoked: (sample) =>
      revocations.map(({ state, principal }) => ({
        ...sample,
        given: [...given, state],
        request: { ...sample.request, principal },
      })),
  };
}
