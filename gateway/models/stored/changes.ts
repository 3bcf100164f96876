/** What a request changes in a model, by the admin API's field names, for the policy to judge. It holds no secret. */
import { isDeepStrictEqual } from "node:util";
import type { StoredModel } from "../../../db/models/store.js";
import type { Changes } from "../../../shared/policy-input.js";
import { comparableUrl } from "../../../shared/url.js";
import type { ModelChange } from "./schema.js";
import { openPart } from "./secrets.js";
import { destinationOf, type StoredModelContext } from "./variables.js";

export function modelChanges(
  context: StoredModelContext,
  before: StoredModel | undefined,
  after: StoredModel,
  request: ModelChange,
): Changes {
  const old = before && fieldsOf(context, before);
  const changes: Changes = {};
  for (const [name, to] of Object.entries(fieldsOf(context, after))) {
    if (!isDeepStrictEqual(old?.[name], to)) changes[name] = { from: old?.[name] ?? null, to };
  }
  const secrets = new Set([...(before ? secretsOf(before) : []), ...secretsOf(after)]);
  const sent = Object.keys(request.litellm_params ?? {}).filter((name) => secrets.has(name));
  if (sent.length > 0) changes.secrets_set = { from: null, to: sent.sort() };
  return changes;
}

/** `address` is where calls would go, also for a model that leaves that to its provider and its region. */
function fieldsOf(context: StoredModelContext, model: StoredModel): Record<string, unknown> {
  const entry = openPart(model);
  const { api_key, ...litellm_params } = entry.litellm_params;
  return { ...entry, litellm_params, address: comparableUrl(destinationOf(entry, context)?.base) };
}

/** A key that names a variable is stored in the open, and still counts as one. */
function secretsOf(model: StoredModel): string[] {
  return [...model.secret_names, ...("api_key" in model.params ? ["api_key"] : [])];
}
