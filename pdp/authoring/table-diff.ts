/** Compares two bundles over a generated table of roles, credentials, actions and targets. */
import { ACTION_NAMES, builtInAction, RESOURCE_TYPE_NAMES, RULES_VERSION } from "../../shared/actions.js";
import type { PolicyInput, ResourceInput, RoleTable } from "../../shared/policy-input.js";
import type { Bundle } from "../bundle/load.js";
import { isResult } from "../results.js";
import { changeOf, describeChange, type AccessChange, type BundlePair } from "./access-change.js";
import { sampleCallers, type SampleCaller } from "./sample-company.js";

/** Fixed, so that a comparison gives the same answer whenever it is run. */
const SAMPLE_TIMES = {
  "on a Wednesday noon": "2030-01-02T12:00:00.000Z",
  "on a Sunday night": "2030-01-06T03:00:00.000Z",
};
const ADDRESS = "192.0.2.1";
const SETTINGS = { user_limits_bind_team_keys: true, rules_version: RULES_VERSION };

interface TableDifference {
  who: string;
  credential: string;
  action: string;
  target: string;
  change: AccessChange;
}

export function diffTable(pair: BundlePair): { asked: number; lines: string[] } {
  const tables: [RoleTable, RoleTable] = [roleTableOf(pair.after), roleTableOf(pair.before)];
  const actions = actionsOf(tables);
  const differences: TableDifference[] = [];
  let asked = 0;
  for (const caller of sampleCallers(tables)) {
    const { who, credential, targets } = caller;
    for (const action of actions) {
      const types: readonly string[] = builtInAction(action)?.on ?? RESOURCE_TYPE_NAMES;
      for (const [name, resource] of Object.entries(targets)) {
        if (!types.includes(resource.type)) continue;
        asked++;
        for (const { when, change } of changesOverTime(pair, caller, action, resource)) {
          differences.push({ who, credential, action, target: `${name}${when}`, change });
        }
      }
    }
  }
  return { asked, lines: summarize(differences) };
}

function roleTableOf(bundle: Bundle): RoleTable {
  const { result } = bundle.evaluate("regogate/role_table", { roles: {}, settings: SETTINGS });
  if (isResult("regogate/role_table", result)) return result;
  throw new Error(`The bundle of revision ${bundle.revision} gives no table of roles.`);
}

function actionsOf(tables: RoleTable[]): string[] {
  const roles = tables.flatMap((table) => Object.values(table)).flatMap((scope) => Object.values(scope.roles));
  return [...new Set([...ACTION_NAMES, ...roles.flatMap((role) => [...role.actions, ...role.own])])];
}

/** The time is named only when it matters. */
function changesOverTime(
  pair: BundlePair,
  caller: SampleCaller,
  action: string,
  resource: ResourceInput,
): { when: string; change: AccessChange }[] {
  const tried = Object.entries(SAMPLE_TIMES).map(([name, time]) => ({
    when: ` ${name}`,
    change: changeOf(pair, inputOf(caller, action, resource, time)),
  }));
  const alike = new Set(tried.map(({ change }) => JSON.stringify(change))).size === 1;
  const distinct = alike ? [{ when: "", change: tried[0]?.change }] : tried;
  return distinct.flatMap(({ when, change }) => (change ? [{ when, change }] : []));
}

function inputOf({ principal }: SampleCaller, action: string, resource: ResourceInput, time: string): PolicyInput {
  const isDraft = action === "key:create" && resource.key;
  return {
    action,
    principal,
    resource: isDraft ? { ...resource, id: "", key_id: null, key: { ...isDraft, id: "" } } : resource,
    context: { time, time_ms: Date.parse(time), address: ADDRESS, ...(action === "model:invoke" && { params: {} }) },
    roles: {},
    settings: SETTINGS,
  };
}

/** One line for each role and action, with its targets, and the credentials that share them. */
function summarize(differences: TableDifference[]): string[] {
  const byCredential = merge(differences, "target");
  return merge(byCredential, "credential").map(({ who, credential, action, target, change }) =>
    describeChange(change, credential === "" ? who : `${who} (${credential})`, `${action} on ${target}`),
  );
}

/** Joins the differences that differ in one field only. */
function merge(differences: TableDifference[], field: "target" | "credential"): TableDifference[] {
  const merged = new Map<string, TableDifference>();
  for (const difference of differences) {
    const rest = JSON.stringify({ ...difference, [field]: "" });
    const earlier = merged.get(rest);
    merged.set(rest, earlier ? { ...earlier, [field]: `${earlier[field]}, ${difference[field]}` } : difference);
  }
  return [...merged.values()];
}
