/** Compiles a policy together with the author's invariants and ours, and asks them about one request at a time. */
import { join } from "node:path";
import { arrayOf, closed, objectWith, textThatIs, type JsonSchema } from "../../../shared/json-schema.js";
import { isObject } from "../../../shared/json.js";
import type { Entrypoints, PolicyInput } from "../../../shared/policy-input.js";
import { validate } from "../../../shared/validate.js";
import type { Bundle } from "../../bundle/load.js";
import { compile } from "../build.js";
import type { InputSchema } from "../input-schema.js";
import { hasGrants } from "../effect-warnings.js";
import { INVARIANTS_PACKAGE, isInvariants, modulesOf, type RegoModule } from "../modules.js";
import { builtInMeaning } from "../sample-requests.js";
import { filesWhere, isTest, readSources, SCHEMA, SHIPPED, type Policy } from "../sources.js";
import { checkAgainst, validatedRules } from "../validate.js";

/** It comes from the installed package, whatever the folder holds, and reads none of the folder's rules. */
const OURS = { package: `${INVARIANTS_PACKAGE}.builtin`, path: "regogate/invariants/builtin" };

export const BUILT_IN_INVARIANTS = {
  nothing_crosses_organizations: "Nothing crosses organizations.",
  viewers_never_write: "Viewers never write.",
  blocked_credentials_do_nothing: "A blocked credential does nothing.",
};

export type InvariantName = keyof typeof BUILT_IN_INVARIANTS;
export type Verdict = Entrypoints["regogate/decision"];

export interface Exception {
  invariant: InvariantName;
  reason: string;
}

export interface Judgement {
  /** Ours that the request breaks. */
  broken: InvariantName[];
  /** The messages of the author's. */
  violations: string[];
  /** Those that apply to the request, and the grants that hold in it. Both are read only if one of ours is broken. */
  exceptions: Exception[];
  grants: unknown[];
}

export interface Invariants {
  /** The folder's rules. */
  bundle: Bundle;
  /** The author's `facts`, by name. */
  facts: Record<string, Record<string, unknown>>;
  /** Whatever `grant` holds for a request. Absent if the folder has no such rule. */
  grantsIn?: ((request: PolicyInput) => unknown[]) | undefined;
  /** Nothing when all hold. */
  judge(request: PolicyInput, decision: Verdict): Judgement | undefined;
}

const Text = { type: "string" };
const Name = { enum: Object.keys(BUILT_IN_INVARIANTS) };
const Findings = objectWith<{ broken: InvariantName[]; violation: unknown }>({ broken: arrayOf(Name) });
const Facts: JsonSchema<Invariants["facts"]> = { type: "object", additionalProperties: { type: "object" } };
const Grant = closed(objectWith({ role: Text }, { scope: Text, id: {} }), "is none of role, scope and id.");
const Exceptions = arrayOf(
  closed(
    objectWith<Exception & { applies: boolean }>(
      { invariant: Name, reason: textThatIs("a sentence that says why", (text) => text.trim() !== "") },
      { grant: Grant, applies: {} },
    ),
    "is none of invariant, reason and grant.",
  ),
);

export async function loadInvariants(opa: string, policy: Policy, schema: InputSchema): Promise<Invariants> {
  const { folder } = policy;
  await validatedRules(opa, policy);
  const files = filesWhere(policy.files, (path) => !isTest(path));
  const modules = modulesOf(files).filter(isInvariants);
  for (const { path, name } of modules) if (name === OURS.package) files.delete(path);
  const own = modules.filter(({ path }) => files.has(path));
  if (own.length > 0) await checkInvariants(opa, { folder, files }, own, schema);
  for (const [path, content] of await readSources(join(SHIPPED, "invariants"))) {
    if (!isTest(path)) files.set(`${OURS.path}/${path}`, content);
  }
  const { bundle } = await compile(opa, { folder, files });

  function ask<T>(rule: string, input: unknown, shape: JsonSchema<T>, title = rule): T {
    const { result, error } = bundle.evaluate(`${OURS.path}/${rule}`, input);
    if (error !== undefined) throw new Error(`The invariants can't be evaluated: ${error}`);
    return validate(shape, result, ({ path, problem }) => {
      const field = [title, ...path.filter((part) => typeof part === "string")].join(".");
      return new Error(`${INVARIANTS_PACKAGE}: ${field} ${problem}`);
    });
  }

  // A faulty exception is told of even if no invariant is broken.
  ask("exceptions", {}, Exceptions, "exception");

  const grantsIn = (request: PolicyInput): unknown[] => ask("grants", request, arrayOf({}));

  function judge(request: PolicyInput, decision: Verdict): Judgement | undefined {
    // Ours are all about what is allowed.
    if (!decision.allow && own.length === 0) return undefined;
    const input = { request, decision, action_class: classOf(request) };
    const { broken, violation } = ask("findings", input, Findings);
    const violations = messagesIn(violation);
    if (broken.length === 0)
      return violations.length === 0 ? undefined : { broken, violations, exceptions: [], grants: [] };
    const grants = grantsIn(request);
    const exceptions = ask("exceptions", { ...input, grants }, Exceptions, "exception").filter(
      ({ applies }) => applies,
    );
    return { broken, violations, exceptions, grants };
  }

  const facts = ask("facts", {}, Facts);
  return { bundle, facts, grantsIn: modulesOf(files).some(hasGrants) ? grantsIn : undefined, judge };
}

/** One schema must serve for the invariants and the rules that they import, so what it can't tell apart is searched for. */
async function checkInvariants(
  opa: string,
  { folder, files }: Policy,
  own: RegoModule[],
  schema: InputSchema,
): Promise<void> {
  for (const { path, code, lineAt } of own) {
    const slip = /(?<![\w.]|\bwith\s+)input\.(action|principal|resource|context)\b/.exec(code);
    if (slip)
      throw new Error(`${join(folder, path)}:${lineAt(slip.index)}: an invariant reads input.request.${slip[1]}.`);
  }
  const { properties } = schema;
  const reasons = arrayOf({ ...objectWith({ code: Text, message: Text }), additionalProperties: false });
  const effects = { grants: arrayOf({}), set_params: { type: "object" }, warnings: reasons };
  const decision = { ...objectWith({ allow: { type: "boolean" }, reasons }, effects), additionalProperties: false };
  const request = { ...objectWith({}, properties), additionalProperties: false };
  const wider = {
    ...schema,
    properties: { ...properties, request, decision, action_class: Text, grants: arrayOf({}) },
  };
  await checkAgainst(opa, { folder, files: new Map([...files, [SCHEMA, Buffer.from(JSON.stringify(wider))]]) }, SCHEMA);
}

/** From this program's table of actions, since the folder's copy of it may be what is broken. */
function classOf({ action, settings }: PolicyInput): string {
  return builtInMeaning(action, settings)?.class ?? (action.endsWith(":read") ? "read" : "write");
}

/** Whatever `violation` holds counts, as with `deny`: `violation[message] if` makes an object, and `violation if` a flag. */
function messagesIn(violation: unknown): string[] {
  const entries: unknown[] = Array.isArray(violation)
    ? violation
    : isObject(violation)
      ? Object.keys(violation)
      : violation === false
        ? []
        : [violation];
  return entries.map((entry) => (typeof entry === "string" ? entry : `violation: ${JSON.stringify(entry)}`));
}
