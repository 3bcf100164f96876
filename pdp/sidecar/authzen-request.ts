/** AuthZEN's requests. Unknown fields must be ignored, so they are kept as they stand and never checked. */
import { invalid, readLimit, readObject, readText } from "../library/arguments.js";
import type { Paging } from "../library/pdp.js";

type Fields = Record<string, unknown>;

export type Entity = Fields & { type: string; id: string };
export type NamedAction = Fields & { name: string };

export type Evaluation = Fields & { subject: Entity; action: NamedAction; resource: Entity; context?: Fields };

export const SEARCH_KINDS = ["subject", "resource", "action"] as const;
export type SearchKind = (typeof SEARCH_KINDS)[number];

/** An evaluation with a blank: the id of what is searched for, or the name of the action, is empty. */
export interface SearchRequest {
  kind: SearchKind;
  template: Evaluation;
  paging: Paging;
}

export function readEvaluation(body: Fields): Evaluation {
  return {
    ...body,
    subject: readEntity(body.subject, "subject"),
    action: readAction(body.action),
    resource: readEntity(body.resource, "resource"),
    context: readOptional(body.context, "context"),
  };
}

export function readSearch(kind: SearchKind, { page, ...body }: Fields): SearchRequest {
  const template = {
    ...body,
    subject: readEntity(body.subject, "subject", kind === "subject"),
    action: kind === "action" ? { name: "" } : readAction(body.action),
    resource: readEntity(body.resource, "resource", kind === "resource"),
    context: readOptional(body.context, "context"),
  };
  const { limit, token } = readOptional(page, "page") ?? {};
  const cursor = token === undefined || token === null || token === "" ? undefined : readText(token, "page.token");
  // Clients that can't leave a number out send 0.
  const size = limit === 0 || limit === null ? undefined : readLimit(limit, "page.limit");
  return { kind, template, paging: { limit: size, cursor } };
}

/** The evaluation that a search makes of one candidate. */
export function filledIn({ kind, template }: SearchRequest, candidate: string): Evaluation {
  if (kind === "action") return { ...template, action: { name: candidate } };
  return { ...template, [kind]: { ...template[kind], id: candidate } };
}

export function readOptional(value: unknown, name: string): Fields | undefined {
  return value === undefined || value === null ? undefined : readObject(value, name);
}

/** The id of what is searched for must be ignored. */
function readEntity(value: unknown, name: string, searched = false): Entity {
  const fields = readObject(value, name);
  const type = readText(fields.type, `${name}.type`);
  const id = searched ? "" : fields.id;
  if (typeof id !== "string") throw invalid(`${name}.id`, id === undefined ? "is missing" : "must be a string");
  readOptional(fields.properties, `${name}.properties`);
  return { ...fields, type, id };
}

function readAction(value: unknown): NamedAction {
  const fields = readObject(value, "action");
  readOptional(fields.properties, "action.properties");
  return { ...fields, name: readText(fields.name, "action.name") };
}
