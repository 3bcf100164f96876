/** An action and a resource, as a request to one of the policy's routes names them. */
import type { Static } from "@sinclair/typebox";
import { questionOf } from "../../../pdp/library/questions.js";
import { unknownAction } from "../../../pdp/roles.js";
import { RESOURCE_TYPE_NAMES } from "../../../shared/actions.js";
import type { Question } from "../../../shared/authority.js";
import type { Caller } from "../../../shared/caller.js";
import { invalid } from "../../../shared/errors.js";
import { keyId } from "../../../shared/names.js";
import { choice, fields, Name, optional } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";

export const Check = fields({
  action: Name,
  resource: fields({ type: choice(RESOURCE_TYPE_NAMES), id: optional(Name) }),
});

export async function ask(
  { services, work }: Transaction,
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

export function idOf({ type, id }: Static<typeof Check>["resource"], prefix: string): string {
  if (type === "platform") return "";
  if (!id) throw invalid(`${prefix}resource.id`, "is required.");
  return type === "key" ? keyId(id) : id;
}
