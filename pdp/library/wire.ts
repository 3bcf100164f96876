/** What the client sends to a sidecar, and how it reads the answers. A reader throws if its answer makes no sense. */
import type { PolicyStatus } from "../../shared/authority.js";
import type { AnyResource, CallPayer, Decision, Identity, Principal } from "../../shared/decision.js";
import { arrayOf, objectWith } from "../../shared/json-schema.js";
import { isObject, type JsonObject } from "../../shared/json.js";
import { EFFECTS, effectsIn, ENTRYPOINTS, GrantingRoles, Reasons } from "../results.js";
import * as args from "./arguments.js";
import type { DecisionRequest, HeldScopes, Page, SearchResult } from "./pdp.js";

const { Text } = args;
const AnyText = { type: "string" };
const IdOrNull = { type: ["string", "null"] };
const Payer = objectWith({ team_id: IdOrNull, organization_id: IdOrNull, api_key: IdOrNull });
const RefusedDeployments = arrayOf(objectWith({ id: AnyText, reasons: Reasons }));
const List = { type: "array" };

export const ANSWERS = {
  decision: objectWith<{ decision: boolean; context: Omit<Decision, "allow"> }>({
    decision: { type: "boolean" },
    context: objectWith(
      { reasons: Reasons, revision: Text, id: Text },
      { granted_by: GrantingRoles, refused_deployments: RefusedDeployments, ...EFFECTS },
    ),
  }),
  batch: objectWith<{ evaluations: unknown[] }>({ evaluations: List }),
  page: objectWith<{ results: unknown[]; page: { next_token: string } }>({
    results: List,
    page: objectWith({ next_token: AnyText }),
  }),
  entity: objectWith<{ id: string; properties?: { payer?: CallPayer } }>(
    { id: Text },
    { properties: objectWith({}, { payer: Payer }) },
  ),
  action: objectWith<{ name: string }>({ name: Text }),
  owner: objectWith<Omit<Identity, "type" | "id">>(
    {},
    { user_id: IdOrNull, team_id: IdOrNull, organization_id: IdOrNull },
  ),
  scopes: { ...objectWith<HeldScopes>({ user_id: IdOrNull }), allOf: [ENTRYPOINTS["regogate/scopes"].result] },
  verdicts: objectWith<{ allowed: boolean[] }>({ allowed: arrayOf({ type: "boolean" }) }),
  status: objectWith<PolicyStatus>({
    revision: Text,
    ready: { type: "boolean" },
    problem: { type: ["string", "null"] },
  }),
};

export function onTheWire({
  principal,
  action,
  resource,
  context,
  explain,
}: Partial<DecisionRequest<string>>): JsonObject {
  // AuthZEN wants an id on everything, also on what there is only one of.
  const entity = ({ type, id = type, ...properties }: Principal | AnyResource): JsonObject => ({
    type,
    id,
    properties,
  });
  return {
    subject: principal && entity(principal),
    action: action === undefined ? undefined : { name: action },
    resource: resource && entity(resource),
    context: explain ? { ...context, explain } : context,
  };
}

export function entityOf<Type>(type: Type): (result: unknown) => SearchResult<Type> {
  return (result) => {
    const { id, properties: { payer } = {} } = args.validateArgument(ANSWERS.entity, result);
    return { type, id, ...(payer && { payer }) };
  };
}

export function decisionOf(answer: unknown): Decision {
  const { decision, context } = args.validateArgument(ANSWERS.decision, answer);
  const { reasons, granted_by, refused_deployments, revision, id } = context;
  return {
    allow: decision,
    reasons,
    ...(granted_by && { granted_by }),
    ...(refused_deployments && { refused_deployments }),
    ...effectsIn(context),
    revision,
    id,
  };
}

export function pageOf<Result>(answer: unknown, parse: (result: unknown) => Result): Page<Result> {
  const { results, page } = args.validateArgument(ANSWERS.page, answer);
  return { results: results.map(parse), ...(page.next_token !== "" && { next: page.next_token }) };
}

/** The first release's sidecar names no owner. */
export function identityOf(answer: unknown): Identity | undefined {
  const { principal } = args.validateArgument(args.AnyObject, answer);
  if (principal === null) return undefined;
  return { ...args.validateArgument(ANSWERS.owner, principal), ...args.validatePrincipal(principal) };
}

/** AuthZEN makes a refusal of a type that is not known, where the library has a bad argument. No rule was asked. */
export function unknownTypeIn(answer: unknown): string | undefined {
  if (!isObject(answer)) return undefined;
  if (Array.isArray(answer.evaluations)) return answer.evaluations.map(unknownTypeIn).find(Boolean);
  if (!isObject(answer.context) || "revision" in answer.context) return undefined;
  const reason: unknown = Array.isArray(answer.context.reasons) ? answer.context.reasons[0] : undefined;
  return isObject(reason) && reason.code === "unknown_type" ? String(reason.message) : undefined;
}
