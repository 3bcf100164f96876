/** The file in which an author adds to the built-in roles and takes from them. `roles/overlay.rego` applies it. */
import { join } from "node:path";
import { parseDocument, type Document } from "yaml";
import { ACTION_NAMES, builtInAction, SCOPES } from "../../shared/actions.js";
import { arrayOf, closed, objectWith, type JsonSchema } from "../../shared/json-schema.js";
import type { RoleDefinition, Scope } from "../../shared/policy-input.js";
import { validate } from "../../shared/validate.js";
import { unknownAction } from "../roles.js";
import { modulesOf } from "./modules.js";
import { isBuiltInPath, type Policy } from "./sources.js";

export const OVERLAY = "role_overlay/data.yaml";
export const ROLES = "regogate/roles/data.yaml";

export const OVERLAY_LISTS = ["remove", "add", "add_own"] as const;

export type RoleChange = Partial<Record<(typeof OVERLAY_LISTS)[number], string[]>> & { read_only?: boolean };
export type Overlay = Partial<Record<Scope, Record<string, RoleChange>>>;

export type BuiltInRoles = Record<
  Scope,
  {
    default: string;
    aliases?: Record<string, string>;
    roles: Record<string, RoleDefinition & { every_custom_action?: boolean; since?: number }>;
  }
>;

const Names = arrayOf({ type: "string" });
const Flag = { type: "boolean" };
const mapOf = (values: JsonSchema): JsonSchema => ({ type: "object", additionalProperties: values });
const byScope = (schema: JsonSchema): Record<string, JsonSchema> =>
  Object.fromEntries(SCOPES.map((scope) => [scope, schema]));

const Change = closed(
  objectWith({}, { remove: Names, add: Names, add_own: Names, read_only: Flag }),
  "is none of remove, add, add_own and read_only.",
);
const OverlayFile = closed(objectWith<Overlay>({}, byScope(mapOf(Change))), `is none of ${SCOPES.join(", ")}.`);
const Role = objectWith({ actions: Names, own: Names, read_only: Flag });
const RolesFile = objectWith<{ builtin: BuiltInRoles }>({
  builtin: objectWith(byScope(objectWith({ default: { type: "string" }, roles: mapOf(Role) }))),
});

/** The rules of the first release don't. */
export function takesOverlay({ files }: Policy): boolean {
  return modulesOf(files).some(({ path, code }) => isBuiltInPath(path) && code.includes("data.role_overlay"));
}

/** Throws for any name that is unknown: a misspelt one would leave a role as wide as it was. */
export function readOverlay(policy: Policy): Overlay {
  if (!takesOverlay(policy)) return {};
  const file = join(policy.folder, OVERLAY);
  const stray = [...policy.files.keys()].find(
    (path) => path.startsWith("role_overlay/") && path !== OVERLAY && !path.endsWith(".rego"),
  );
  if (stray !== undefined) throw new Error(`${join(policy.folder, stray)} must be named ${file}.`);
  if (!policy.files.has(OVERLAY)) return {};

  const [overlay, builtIn] = [readData(policy, OVERLAY, OverlayFile), readRoles(policy)];
  const problems = SCOPES.flatMap((scope) =>
    Object.entries(overlay[scope] ?? {}).flatMap(([name, change]) =>
      problemsOf(name, change, Object.keys(builtIn[scope].roles)).map(
        (problem) => `${file}: ${scope}.${name}: ${problem}`,
      ),
    ),
  );
  if (problems.length > 0) throw new Error(problems.join("\n"));
  return overlay;
}

export function readRoles(policy: Policy): BuiltInRoles {
  return readData(policy, ROLES, RolesFile).builtin;
}

export function readDocument({ folder, files }: Policy, path: string): Document {
  const document = parseDocument(files.get(path)?.toString() ?? "", { merge: true, prettyErrors: true });
  const [error] = document.errors;
  if (error) throw new Error(`${join(folder, path)}: ${error.message.split("\n")[0]?.replace(/:$/, ".")}`);
  return document;
}

export function readData<T>(policy: Policy, path: string, schema: JsonSchema<T>): T {
  return validate(schema, readDocument(policy, path).toJS() ?? {}, (violation) => {
    return new Error(`${join(policy.folder, path)}: ${violation.path.join(".") || "It"} ${violation.problem}`);
  });
}

function problemsOf(name: string, change: RoleChange, roles: string[]): string[] {
  if (!roles.includes(name)) return [`The built-in roles of this scope are ${roles.join(", ")}.`];
  const unknown = OVERLAY_LISTS.flatMap((list) => change[list] ?? []).filter((action) => !builtInAction(action));
  return [
    ...unknown.map((action) => `${unknownAction(action, ACTION_NAMES)} Give your own actions in the config file.`),
    ...(change.add ?? [])
      .filter((action) => change.remove?.includes(action))
      .map((action) => `${action} is both added and removed.`),
  ];
}
