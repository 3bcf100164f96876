/** The argument of each of the PDP's methods, validated and with only the fields that count. */
import type { AnyResource } from "../../shared/decision.js";
import { objectWith, type JsonSchema } from "../../shared/json-schema.js";
import { Task } from "../../shared/scheduler.js";
import { AnyObject, invalidArgument, Text, validateArgument, validateContext, validatePrincipal } from "./arguments.js";
import type {
  ActionSearch,
  DecisionRequest,
  FilterRequest,
  PageQuery,
  PrincipalSearch,
  RequestContext,
  ResourceSearch,
  ScopesRequest,
} from "./pdp.js";
import { validateResource, validateStoredType, type HostTypes } from "./resource.js";

const Flag: JsonSchema<boolean> = { type: "boolean" };
const Limit = { type: "integer", minimum: 1, maximum: Number.MAX_SAFE_INTEGER };
const Paging = objectWith<PageQuery>({}, { limit: Limit, cursor: Text });
const SearchedPrincipal = objectWith<Pick<PrincipalSearch, "type">>({ type: { enum: ["user", "key"] } });

export function validateRequest(value: unknown, hostTypes: HostTypes): DecisionRequest<string> {
  const [{ resource, explain }, { principal, action, context }] = validateCommon(value);
  return {
    principal,
    action,
    context,
    resource: validateResource(resource, hostTypes),
    explain: validateFlag(explain, "explain"),
  };
}

export function validateRequests(value: unknown, hostTypes: HostTypes): Promise<DecisionRequest<string>[]> {
  return new Task().map(validateList(value, "The requests"), (request) => validateRequest(request, hostTypes));
}

export function validateScopesRequest(value: unknown): ScopesRequest {
  const [{ includeTeams }, common] = validateCommon(value);
  return { ...common, includeTeams: validateFlag(includeTeams, "includeTeams") };
}

export async function validateFilterRequest(value: unknown, hostTypes: HostTypes): Promise<FilterRequest<AnyResource>> {
  const [fields, common] = validateCommon(value);
  const resources = await new Task().map(validateList(fields.resources, "resources"), (resource, index) =>
    validateResource(resource, hostTypes, `resources.${index}`),
  );
  return { ...common, resources };
}

/** The host's own objects, for which the validated copies are allowed. Its list may change while the rules are asked. */
export async function filtered<Row>(
  given: FilterRequest<Row>,
  hostTypes: HostTypes,
  verdictsOn: (request: FilterRequest<AnyResource>) => Promise<boolean[]>,
): Promise<Row[]> {
  validateList(validateArgument(AnyObject, given, "The request").resources, "resources");
  const rows = [...given.resources];
  const verdicts = await verdictsOn(await validateFilterRequest({ ...given, resources: rows }, hostTypes));
  return rows.filter((_, index) => verdicts[index]);
}

export function validatePrincipalSearch(value: unknown, hostTypes: HostTypes): PrincipalSearch<string> {
  const [{ action, resource }, rest] = validateSearch(value);
  const { type } = validateArgument(SearchedPrincipal, value);
  return {
    type,
    action: validateArgument(Text, action, "action"),
    resource: validateResource(resource, hostTypes),
    ...rest,
  };
}

export function validateResourceSearch(value: unknown, hostTypes: HostTypes): ResourceSearch {
  const [{ principal, action, type }, rest] = validateSearch(value);
  return {
    principal: validatePrincipal(principal),
    type: validateStoredType(type, hostTypes, "type"),
    action: validateArgument(Text, action, "action"),
    ...rest,
  };
}

export function validateActionSearch(value: unknown, hostTypes: HostTypes): ActionSearch<string> {
  const [{ principal, resource }, rest] = validateSearch(value);
  return { principal: validatePrincipal(principal), resource: validateResource(resource, hostTypes), ...rest };
}

/** The request's fields, and those among them that every kind of request has. */
function validateCommon(value: unknown): [Record<string, unknown>, Omit<ScopesRequest, "includeTeams">] {
  const fields = validateArgument(AnyObject, value, "The request");
  const [principal, action] = [validatePrincipal(fields.principal), validateArgument(Text, fields.action, "action")];
  return [fields, { principal, action, context: validateContext(fields.context) }];
}

/** The same for a search. */
function validateSearch(value: unknown): [Record<string, unknown>, PageQuery & { context: RequestContext }] {
  const fields = validateArgument(AnyObject, value, "The search");
  const { limit, cursor } = validateArgument(Paging, fields);
  return [fields, { context: validateContext(fields.context), limit, cursor }];
}

function validateFlag(value: unknown, name: string): boolean | undefined {
  return value === undefined ? undefined : validateArgument(Flag, value, name);
}

/** A copy, in which a hole is `undefined`. */
function validateList(value: unknown, name: string): unknown[] {
  if (!Array.isArray(value)) throw invalidArgument(name, "must be a list.");
  return Array.from<unknown>(value);
}
