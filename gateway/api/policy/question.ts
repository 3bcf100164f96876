/** An action and a resource, as a request to one of the policy's routes names them. */
import { Type, type Static } from "@sinclair/typebox";
import { questionOf } from "../../../pdp/library/questions.js";
import { unknownAction } from "../../../pdp/roles.js";
import { RESOURCE_TYPE_NAMES, SCOPES } from "../../../shared/actions.js";
import type { Question } from "../../../shared/authority.js";
import type { Caller } from "../../../shared/caller.js";
import type { Decision } from "../../../shared/decision.js";
import { invalid } from "../../../shared/errors.js";
import { listedHeaders } from "../../../shared/headers.js";
import { keyId } from "../../../shared/names.js";
import { choice, fields, JsonObject, Name, nullable, optional, Text } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { withComparableAddresses } from "../../llm/request/tool-servers.js";

export const Check = fields({
  action: Name,
  resource: fields({ type: choice(RESOURCE_TYPE_NAMES), id: optional(Name) }),
});

export const SupposedHeaders = optional(
  Type.Unsafe<Record<string, string>>({
    type: "object",
    additionalProperties: Text,
    description: "Its headers. The default is this request's",
  }),
);

/** Like a real request's, they are narrowed to those that the settings list. */
export function supposedHeaders(
  { access, services }: Transaction,
  given: Record<string, string> | null | undefined,
): Record<string, string> | undefined {
  return given ? listedHeaders(given, services.policyHeaders) : access.request.headers;
}

/** A request that nobody makes, with what the rules should see of it. */
export const Supposition = fields({
  ...Check.properties,
  route: optional(Name),
  params: optional(JsonObject),
  headers: SupposedHeaders,
});
export type Supposition = Omit<Static<typeof Supposition>, "route"> & { route: string | undefined };

export const GrantedBy = Type.Array(
  fields({ role: Text, scope: choice([...SCOPES, "key"]), id: nullable(Text), permission: Type.Optional(Text) }),
  { description: "Each role that would grant it by itself, in the places that the caller may read" },
);

/** A key may be narrowed to routes, so the route that asks about it must not stand in for the one that it would use. */
export function usualRoute({ action }: Static<typeof Check>): string | undefined {
  return action === "model:invoke" ? "/v1/chat/completions" : undefined;
}

/** An answer about others tells what roles they have where the resource lies. */
export async function requireResource({ access }: Transaction, resource: Supposition["resource"]): Promise<void> {
  const { type } = resource;
  if (type !== "platform" && type !== "model") await access.target(`${type}:read`, type, idOf(resource, ""));
}

export async function explainFor(tx: Transaction, subject: Caller, supposed: Supposition): Promise<Decision> {
  const { action, route, params } = supposed;
  const seen = params && action === "model:invoke" ? withComparableAddresses(params) : params;
  const asked = await ask(tx, subject, supposed, "");
  const context = {
    ...asked.context,
    route,
    headers: supposedHeaders(tx, supposed.headers),
    ...(seen && { params: seen }),
  };
  const decision = await tx.access.explain(subject, { ...asked, context });
  const [reason] = decision.reasons;
  if (reason?.code === "wrong_resource_type") throw invalid("resource.type", `does not fit: ${reason.message}`);
  return decision;
}

export async function ask(
  { services, work }: Pick<Transaction, "services" | "work">,
  caller: Caller,
  check: Static<typeof Check>,
  prefix: string,
): Promise<Question> {
  const { authority, actions, catalog } = services;
  const { action, resource } = check;
  if (!actions.includes(action)) throw invalid(`${prefix}action`, `is not known: ${unknownAction(action, actions)}`);
  const named = { type: resource.type, id: idOf(resource, prefix) };
  return questionOf({ action, resource: named }, { authority, records: work, caller, models: catalog });
}

function idOf({ type, id }: Static<typeof Check>["resource"], prefix: string): string {
  if (type === "platform") return "";
  if (!id) throw invalid(`${prefix}resource.id`, "is required.");
  return type === "key" ? keyId(id) : id;
}
