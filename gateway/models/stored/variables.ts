/**
 * The environment is the operator's, not the API's. A stored model gets a variable's value only as its key, and only
 * for an address where that value goes anyway: the provider's own, or one that the config file sends it to.
 */
import { createDeployment, type Deployment, type Environment } from "../deployment.js";
import type { ModelEntry } from "../settings.js";
import { variableIn } from "./secrets.js";

export interface Operator {
  environment: Environment;
  /** The models of the config file. */
  configured: Deployment[];
}

/** Where a model's calls go. Its provider and its region decide that as much as its `api_base`. */
export function destinationOf(entry: ModelEntry, { environment }: Operator): Deployment | undefined {
  return createDeployment(entry, 0, {}, environment);
}

export function mayUse(variable: string, entry: ModelEntry, operator: Operator): boolean {
  const { provider, base } = destinationOf(entry, operator) ?? {};
  if (provider?.base !== undefined && variable === provider.keyVariable) {
    if (!entry.litellm_params.api_base || base === provider.base) return true;
  }
  const value = valueOf(variable, operator);
  return value !== null && operator.configured.some((known) => known.base === base && known.apiKey === value);
}

/** Settles the key, so that no default is left to apply: `null` is a key that is missing, and `""` none at all. */
export function withVariables(entry: ModelEntry, operator: Operator): ModelEntry {
  const params = entry.litellm_params;
  const named = variableIn(params.api_key);
  if (params.api_key && named === undefined) return entry;
  const variable = named ?? destinationOf(entry, operator)?.provider.keyVariable ?? "";
  const value = mayUse(variable, entry, operator) ? valueOf(variable, operator) : null;
  return { ...entry, litellm_params: { ...params, api_key: value ?? (named === undefined ? "" : null) } };
}

function valueOf(variable: string, { environment }: Operator): string | null {
  return (Object.hasOwn(environment, variable) && environment[variable]?.trim()) || null;
}
