/** The live rules, for people and for the console. */
import { Type, type Static } from "@sinclair/typebox";
import { questionOf } from "../../pdp/library/questions.js";
import { unknownAction } from "../../pdp/roles.js";
import { RESOURCE_TYPE_NAMES, RULES_VERSION } from "../../shared/actions.js";
import type { Question } from "../../shared/authority.js";
import { loadCaller, type Caller } from "../../shared/caller.js";
import { invalid } from "../../shared/errors.js";
import { keyId } from "../../shared/names.js";
import { choice, fields, JsonObject, Name, nullable, optional, several, Text } from "../../shared/schema.js";
import type { Transaction } from "../directory/transaction.js";
import { readRoute } from "./route.js";

const Role = fields({ actions: Type.Array(Text), own: Type.Array(Text), read_only: Type.Boolean() });
const Roles = fields({ roles: Type.Record(Text, Role), default: Text, aliases: Type.Record(Text, Text) });

export const policyInfo = readRoute({
  method: "get",
  path: "/policy/info",
  summary: "Read the live policy's revision and version, with its actions and roles",
  input: fields({}),
  output: fields({
    revision: nullable(Text),
    rules_version: nullable(Type.Integer()),
    latest_rules_version: Type.Integer(),
    warnings: Type.Array(Text),
    actions: Type.Array(Text),
    roles: fields({ platform: Roles, organization: Roles, team: Roles }),
  }),
  actions: [],
  async answer(_, { access, services }) {
    const roles = await access.roleTable();
    const { authority, actions } = services;
    const [{ revision }, { version, warnings }] = await Promise.all([authority.status(), authority.compatibility()]);
    return { revision, rules_version: version, latest_rules_version: RULES_VERSION, warnings, actions, roles };
  },
});

const Check = fields({
  action: Name,
  resource: fields({ type: choice(RESOURCE_TYPE_NAMES), id: optional(Name) }),
});

export const checkPolicy = readRoute({
  method: "post",
  path: "/policy/check",
  summary: "Ask which of several things the caller may do",
  input: fields({ checks: several(Check) }),
  output: fields({ results: Type.Array(fields({ allow: Type.Boolean() })) }),
  actions: [],
  async answer({ checks }, tx) {
    const questions: Question[] = [];
    for (const [index, check] of checks.entries()) questions.push(await ask(tx, tx.caller, check, `checks[${index}].`));
    return { results: (await tx.access.decide(questions)).map(({ allow }) => ({ allow })) };
  },
});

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

async function ask(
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

function idOf({ type, id }: Static<typeof Check>["resource"], prefix: string): string {
  if (type === "platform") return "";
  if (!id) throw invalid(`${prefix}resource.id`, "is required.");
  return type === "key" ? keyId(id) : id;
}

export const availableRoles = readRoute({
  method: "get",
  path: "/user/available_roles",
  summary: "List the platform roles, each with what it holds",
  input: fields({}),
  output: Type.Record(Text, fields({ description: Text, ui_label: Text })),
  actions: [],
  async answer(_, { access }) {
    const { roles } = (await access.roleTable()).platform;
    const holding = (actions: string[], extent: string): string[] =>
      actions.length > 0 ? [`${extent}: ${actions.join(", ")}.`] : [];
    return Object.fromEntries(
      Object.entries(roles).map(([name, { actions, own }]) => {
        const description = [...holding(actions, "On everything"), ...holding(own, "On their own things")].join(" ");
        return [name, { description, ui_label: name.replaceAll("_", " ") }];
      }),
    );
  },
});
