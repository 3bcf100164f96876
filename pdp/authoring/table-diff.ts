/** Compares two bundles over a generated table of roles, credentials, actions and targets. */
import { ACTIONS } from "../../shared/actions.js";
import type { PolicyInput, ResourceInput, RoleTable } from "../../shared/policy-input.js";
import type { Bundle } from "../bundle/load.js";
import { evaluateIn } from "../engine/local.js";
import { isResult } from "../results.js";
import { castOf, type Actor } from "./cast.js";
import { changeOf, describeChange, type Change, type Pair } from "./verdicts.js";

/** Fixed, so that a comparison gives the same answer whenever it is run. */
const MOMENTS = { "on a Wednesday noon": "2030-01-02T12:00:00.000Z", "on a Sunday night": "2030-01-06T03:00:00.000Z" };
const ADDRESS = "192.0.2.1";

/** The types of resource that an action is asked on, where that is not just the noun in its name. */
const ASKED_ON: Record<string, string[]> = {
  "organization:create": ["platform"],
  "team:create": ["platform", "organization"],
  "user:create": ["platform", "organization", "team"],
  "spend:read": ["platform", "organization", "team", "user", "key"],
  "audit:read": ["platform", "organization"],
  "model:manage": ["platform"],
};
const NOUNS = ["organization", "team", "user", "key", "model"];

interface Finding {
  who: string;
  credential: string;
  action: string;
  target: string;
  change: Change;
}

export function diffTable(pair: Pair): { asked: number; lines: string[] } {
  const tables: [RoleTable, RoleTable] = [roleTableOf(pair.after), roleTableOf(pair.before)];
  const actions = actionsOf(tables);
  const findings: Finding[] = [];
  let asked = 0;
  for (const actor of castOf(tables)) {
    for (const action of actions) {
      for (const [name, resource] of Object.entries(actor.targets)) {
        if (!typesFor(action).includes(resource.type)) continue;
        asked++;
        for (const { when, change } of changesOverTime(pair, actor, action, resource)) {
          findings.push({ who: actor.who, credential: actor.credential, action, target: `${name}${when}`, change });
        }
      }
    }
  }
  return { asked, lines: summarize(findings) };
}

function roleTableOf(bundle: Bundle): RoleTable {
  const { result } = evaluateIn(bundle, "regogate/role_table", { roles: {} });
  if (isResult("regogate/role_table", result)) return result;
  throw new Error(`The bundle of revision ${bundle.revision} gives no table of roles.`);
}

function actionsOf(tables: RoleTable[]): string[] {
  const roles = tables.flatMap((table) => Object.values(table)).flatMap((scope) => Object.values(scope.roles));
  return [...new Set([...ACTIONS, ...roles.flatMap((role) => [...role.actions, ...role.own])])];
}

function typesFor(action: string): string[] {
  const noun = NOUNS.find((type) => action.startsWith(`${type}:`));
  return ASKED_ON[action] ?? (noun === undefined ? ["platform", "organization", "team"] : [noun]);
}

/** The moment is named only when it matters. */
function changesOverTime(
  pair: Pair,
  actor: Actor,
  action: string,
  resource: ResourceInput,
): { when: string; change: Change }[] {
  const tried = Object.entries(MOMENTS).map(([name, time]) => ({
    when: ` ${name}`,
    change: changeOf(pair, inputOf(actor, action, resource, time)),
  }));
  const alike = new Set(tried.map(({ change }) => JSON.stringify(change))).size === 1;
  const distinct = alike ? [{ when: "", change: tried[0]?.change }] : tried;
  return distinct.flatMap(({ when, change }) => (change ? [{ when, change }] : []));
}

function inputOf({ principal }: Actor, action: string, resource: ResourceInput, time: string): PolicyInput {
  const isDraft = action === "key:create" && resource.key;
  return {
    action,
    principal,
    resource: isDraft ? { ...resource, id: "", key_id: null, key: { ...isDraft, id: "" } } : resource,
    context: { time, time_ms: Date.parse(time), address: ADDRESS, ...(action === "model:invoke" && { params: {} }) },
    roles: {},
    settings: { user_limits_bind_team_keys: true },
  };
}

/** One line for each role and action, with its targets, and the credentials that share them. */
function summarize(findings: Finding[]): string[] {
  const byCredential = merge(findings, "target");
  return merge(byCredential, "credential").map(({ who, credential, action, target, change }) =>
    describeChange(change, credential === "" ? who : `${who} (${credential})`, `${action} on ${target}`),
  );
}

/** Joins the findings that differ in one field only. */
function merge(findings: Finding[], field: "target" | "credential"): Finding[] {
  const merged = new Map<string, Finding>();
  for (const finding of findings) {
    const rest = JSON.stringify({ ...finding, [field]: "" });
    const earlier = merged.get(rest);
    merged.set(rest, earlier ? { ...earlier, [field]: `${earlier[field]}, ${finding[field]}` } : finding);
  }
  return [...merged.values()];
}
