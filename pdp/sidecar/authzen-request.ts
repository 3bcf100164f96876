/** AuthZEN's requests. Unknown fields must be ignored, so they are kept as they stand and never validated. */
import { objectWith } from "../../shared/json-schema.js";
import type { JsonObject } from "../../shared/json.js";
import { Text, validateArgument } from "../library/arguments.js";
import type { PageQuery } from "../library/pdp.js";

export type AuthzenEntity = Record<"type" | "id", string> & { properties?: JsonObject | null };

export type Evaluation = Record<"subject" | "resource", AuthzenEntity> & {
  action: { name: string };
  context?: JsonObject;
};

export const SEARCH_KINDS = ["subject", "resource", "action"] as const;
export type SearchKind = (typeof SEARCH_KINDS)[number];

/** An evaluation with a blank: the id of what is searched for, or the name of the action, is empty. */
export interface SearchRequest {
  kind: SearchKind;
  template: Evaluation;
  paging: PageQuery;
}

/** The fields of a batch that stand in for those that an item leaves out. */
export const DEFAULTED = ["subject", "action", "resource", "context"];
const SEMANTICS = ["execute_all", "deny_on_first_deny", "permit_on_first_permit"] as const;

export type Batch = JsonObject & {
  evaluations?: unknown[] | null;
  options?: { evaluations_semantic?: (typeof SEMANTICS)[number] | null } | null;
};

type SearchBody = Evaluation & { page?: { limit?: number | null; token?: string | null } | null };

const Optional = { type: ["object", "null"] };
const EntitySchema = objectWith({ type: Text, id: { type: "string" } }, { properties: Optional });
const ActionSchema = objectWith({ name: Text }, { properties: Optional });
const PARTS = { subject: EntitySchema, action: ActionSchema, resource: EntitySchema };
const Limit = { type: ["integer", "null"], minimum: 0, maximum: Number.MAX_SAFE_INTEGER };
const PageSchema = { ...Optional, properties: { limit: Limit, token: { type: ["string", "null"] } } };

const EvaluationSchema = objectWith<Evaluation>(PARTS, { context: Optional });
/** The id of what is searched for, or the whole action, must be ignored. */
const Searched = objectWith({ type: Text }, { properties: Optional });
const SEARCH_OPTIONS = { context: Optional, page: PageSchema };
const SEARCHES = {
  subject: objectWith<SearchBody>({ ...PARTS, subject: Searched }, SEARCH_OPTIONS),
  resource: objectWith<SearchBody>({ ...PARTS, resource: Searched }, SEARCH_OPTIONS),
  action: objectWith<SearchBody>({ subject: EntitySchema, resource: EntitySchema }, SEARCH_OPTIONS),
};
export const Batch = objectWith<Batch>(
  {},
  {
    evaluations: { type: ["array", "null"], maxItems: 1000 },
    options: { ...Optional, properties: { evaluations_semantic: { enum: [...SEMANTICS, null] } } },
    ...Object.fromEntries(DEFAULTED.map((name) => [name, Optional])),
  },
);

export function validateEvaluation(body: JsonObject): Evaluation {
  const evaluation = validateArgument(EvaluationSchema, body);
  return { ...evaluation, context: evaluation.context ?? undefined };
}

export function validateSearch(kind: SearchKind, body: JsonObject): SearchRequest {
  const { page, ...search } = validateArgument(SEARCHES[kind], body);
  const template = filledIn({ kind, template: { ...search, context: search.context ?? undefined } }, "");
  // Clients that can't leave a field out send 0 or an empty text.
  return { kind, template, paging: { limit: page?.limit || undefined, cursor: page?.token || undefined } };
}

/** The evaluation that a search makes of one candidate. */
export function filledIn({ kind, template }: Omit<SearchRequest, "paging">, candidate: string): Evaluation {
  if (kind === "action") return { ...template, action: { name: candidate } };
  return { ...template, [kind]: { ...template[kind], id: candidate } };
}
