import { Type, type Static } from "@sinclair/typebox";
import { loadCaller, type Caller } from "../../../shared/caller.js";
import { invalid } from "../../../shared/errors.js";
import { fields, JsonObject, Name, optional, Text } from "../../../shared/schema.js";
import type { Transaction } from "../../directory/transaction.js";
import { readRoute } from "../route.js";
import { ask, Check, idOf } from "./question.js";

export const explainPolicy = readRoute({
  method: "post",
  path: "/policy/explain",
  summary: "Ask why the caller, or a user whom they can read, would be allowed or refused",
  input: fields({ ...Check.properties, user_id: optional(Name), params: optional(JsonObject) }),
  output: fields({
    allow: Type.Boolean(),
    reasons: Type.Array(fields({ code: Text, message: Text })),
    revision: Text,
  }),
  actions: ["user:read", "organization:read", "team:read", "key:read"],
  async answer({ user_id, params, ...check }, tx) {
    const subject = user_id ? await subjectOf(tx, user_id, check) : tx.caller;
    const asked = await ask(tx, subject, check, "");
    const question = { ...asked, context: { ...tx.access.request, ...asked.context, ...(params && { params }) } };
    const [own] = user_id ? [] : await tx.access.decide([question]);
    const { allow, reasons, revision } = own ?? (await tx.services.authority.decide(subject, question));
    if (reasons[0]?.code === "wrong_resource_type")
      throw invalid("resource.type", `does not fit: ${reasons[0].message}`);
    return { allow, reasons: reasons.map(({ code, message }) => ({ code, message })), revision };
  },
});

/** The answer tells of the user's roles where the resource lies, so the caller must be able to read both. */
async function subjectOf(
  { access, work }: Transaction,
  id: string,
  { resource }: Static<typeof Check>,
): Promise<Caller> {
  const { user } = await access.target("user:read", "user", id);
  const subject = await loadCaller(work, { type: "user", id: user.id });
  const { type } = resource;
  if (type === "model") {
    if (subject.team) await access.target("team:read", "team", subject.team.id);
    else if (subject.organization) await access.target("organization:read", "organization", subject.organization.id);
  } else if (type !== "platform") await access.target(`${type}:read`, type, idOf(resource, ""));
  return subject;
}
