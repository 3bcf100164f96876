/** Compares two bundles over the people, keys and models of a real directory. */
import type { Caller } from "../../../shared/caller.js";
import type { Target } from "../../../shared/target.js";
import { policyInputs } from "../../input.js";
import { reusable } from "../../json.js";
import { deploymentInput } from "../../roles.js";
import { changeBetween, refusalOf, type AccessChange, type BundlePair, type Comparison } from "../access-change.js";
import { actionsOf, contextAt, isAskedOn, requestOf, roleTableOf } from "../sample-requests.js";
import { trialsOf, type Snapshot } from "./trials.js";

/** Everyone who gains or loses one action in one way, on one model or on things of one type. */
export interface DirectoryChange extends AccessChange {
  action: string;
  type: Target["type"];
  callers: Set<Caller>;
  /** By id. */
  targets: Map<string, Target>;
}

export interface DirectoryDiff {
  changes: DirectoryChange[];
  /** What the reader should know about the comparison. */
  notes: string[];
}

export async function diffDirectory(
  pair: BundlePair,
  snapshot: Snapshot,
  { options = {}, context: fields }: Comparison,
  onProgress: (callers: number) => void,
): Promise<DirectoryDiff> {
  const deployment = deploymentInput(options);
  const [before, after] = [roleTableOf(pair.before, deployment), roleTableOf(pair.after, deployment)];
  const actions = actionsOf([before, after], options);
  const context = contextAt(Date.now(), fields);
  // Without a route, a key that is narrowed to some paths would be refused either way.
  const ofCall = reusable({ route: "/v1/chat/completions", params: {}, ...context });
  const changes = new Map<string, DirectoryChange>();
  const tally = { callers: 0, allowed: new Set<string>() };

  function note(change: AccessChange, action: string, caller: Caller, target: Target): void {
    const { type, id } = target;
    const name = JSON.stringify([change, action, type, type === "model" && id]);
    const known = changes.get(name) ?? { ...change, action, type, callers: new Set(), targets: new Map() };
    known.callers.add(caller);
    known.targets.set(id, target);
    changes.set(name, known);
  }

  for await (const { caller, targets } of trialsOf(snapshot, before)) {
    const inputs = policyInputs(
      caller,
      targets.map((target) => ({ action: "", target })),
      deployment,
    );
    for (const [index, { principal, resource }] of inputs.entries()) {
      reusable(resource);
      for (const action of actions) {
        const target = targets[index];
        if (!target || !isAskedOn(action, resource.type, deployment)) continue;
        const request = requestOf(
          { action, principal, resource, context: action === "model:invoke" ? ofCall : context },
          deployment,
        );
        const [was, is] = [refusalOf(pair.before, request), refusalOf(pair.after, request)];
        if (was === undefined || is === undefined) tally.allowed.add(action);
        const change = changeBetween(was, is);
        if (change) note(change, action, caller, target);
      }
    }
    onProgress(++tally.callers);
  }

  const refused =
    tally.allowed.size === 0 ? "request" : snapshot.models.size > 0 && !tally.allowed.has("model:invoke") && "call";
  const advice = "If a rule needs an address, a time or parameters, give them with --context.";
  return {
    changes: [...changes.values()],
    notes: refused ? [`Both sides refuse every ${refused} that was tried, which may hide a difference. ${advice}`] : [],
  };
}
