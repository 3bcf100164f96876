/** Compares two bundles over a generated table of roles, credentials, actions and targets. */
import type { PolicyInput, RoleTable } from "../../shared/policy-input.js";
import { reusable } from "../json.js";
import { deploymentInput } from "../roles.js";
import { changeOf, describeChange, type AccessChange, type BundlePair, type Comparison } from "./access-change.js";
import { sampleCallers } from "./sample-company.js";
import {
  actionsOf,
  contextAt,
  isAskedOn,
  PLAIN_CALL,
  requestOf,
  roleTableOf,
  WEDNESDAY_NOON,
} from "./sample-requests.js";

/** Fixed, so that a comparison gives the same answer whenever it is run. */
const SAMPLE_TIMES = { "on a Wednesday noon": WEDNESDAY_NOON, "on a Sunday night": Date.UTC(2030, 0, 6, 3) };

interface TableDifference {
  who: string;
  credential: string;
  action: string;
  target: string;
  change: AccessChange;
}

export function diffTable(
  pair: BundlePair,
  { options = {}, context }: Comparison,
  isReported: (difference: TableDifference) => boolean = () => true,
): { asked: number; lines: string[] } {
  const deployment = deploymentInput(options);
  const tables: [RoleTable, RoleTable] = [roleTableOf(pair.after, deployment), roleTableOf(pair.before, deployment)];
  const actions = actionsOf(tables, options);
  const times = Object.entries(SAMPLE_TIMES).map(([name, time]) => ({ name, context: contextAt(time, context) }));
  const differences: TableDifference[] = [];
  let asked = 0;
  for (const { who, credential, principal, targets } of sampleCallers(tables, options.resourceTypes)) {
    for (const part of [principal, ...Object.values(targets)]) reusable(part);
    for (const action of actions) {
      for (const [name, resource] of Object.entries(targets)) {
        if (!isAskedOn(action, resource, deployment)) continue;
        asked++;
        const tried = times.map((time) => ({
          target: `${name} ${time.name}`,
          change: changeIn(pair, requestOf({ action, principal, resource, context: time.context }, deployment)),
        }));
        // The time is named only when it matters.
        const isAlike = new Set(tried.map(({ change }) => JSON.stringify(change))).size === 1;
        for (const { target, change } of isAlike ? [{ target: name, change: tried[0]?.change }] : tried) {
          if (change) differences.push({ who, credential, action, target, change });
        }
      }
    }
  }
  return { asked, lines: summarize(differences.filter(isReported)) };
}

/** The table asks about a model as a list of models does, and most effects apply only to a call. */
function changeIn(pair: BundlePair, request: PolicyInput): AccessChange | undefined {
  const change = changeOf(pair, request);
  if (change ?? request.action !== "model:invoke") return change;
  const ofCall = changeOf(pair, { ...request, context: { ...PLAIN_CALL, ...request.context } });
  return ofCall?.verb === "keeps" ? ofCall : undefined;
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
