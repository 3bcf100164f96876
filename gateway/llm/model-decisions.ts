import type { Authority, Circumstances } from "../../shared/authority.js";
import type { Caller } from "../../shared/caller.js";
import type { Decision } from "../../shared/decision.js";
import { refusal } from "../../shared/errors.js";
import { allowedDeployments, type Catalog } from "../models/catalog.js";
import type { Deployment } from "../models/deployment.js";

/** What the policy says of calling some models, and each of their deployments. */
export class ModelDecisions {
  constructor(
    private readonly catalog: Catalog,
    private readonly decisions: Map<string, Decision | undefined>,
  ) {}

  get names(): string[] {
    return [...this.decisions.keys()];
  }

  of(name: string): Decision | undefined {
    return this.decisions.get(name);
  }

  /** Those that the caller may use. */
  deploymentsOf(name: string): Deployment[] {
    return allowedDeployments(this.catalog.find(name)?.deployments ?? [], this.of(name));
  }

  /** Throws the refusal of the model, or of one of its deployments that the call would need. */
  assertAllowed(name: string, isNeeded?: (deployment: Deployment) => boolean): void {
    const decision = this.of(name);
    if (decision && !decision.allow) throw refusal(decision);
    if (!isNeeded) return;
    const needed = this.catalog.find(name)?.deployments.filter(isNeeded);
    const refused = decision?.refused_deployments?.find(({ id }) => needed?.some((one) => one.id === id));
    if (refused) throw refusal(refused);
  }
}

export async function decideModels(
  { catalog, authority }: { catalog: Catalog; authority: Authority },
  caller: Caller,
  names: string[],
  context: Circumstances,
): Promise<ModelDecisions> {
  const distinct = [...new Set(names)];
  const questions = distinct.map((name) => ({ action: "model:invoke", target: catalog.target(name), context }));
  const decisions = await authority.decideAll(caller, questions);
  context.trail?.keep(decisions);
  return new ModelDecisions(catalog, new Map(distinct.map((name, index) => [name, decisions[index]])));
}
