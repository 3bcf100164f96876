/** What a schema can't see in a model that is about to be stored. */
import type { StoredModel } from "../../../db/models/store.js";
import { invalid } from "../../../shared/errors.js";
import type { FieldPath } from "../../../shared/json-schema.js";
import { fieldName } from "../../http/json-body.js";
import type { ModelEntry } from "../settings.js";
import { validateModel, whyLeftOut } from "../validate.js";
import type { ModelChange } from "./schema.js";
import { variableIn } from "./secrets.js";
import { mayUse, type StoredModelContext } from "./variables.js";

export function assertServable(entry: ModelEntry, context: StoredModelContext): void {
  const { api_key, ...params } = entry.litellm_params;
  assertNoVariables({ ...entry, litellm_params: params }, []);
  const [fault] = validateModel(entry, true);
  if (fault) throw invalid(fieldName(fault.path), `${fault.message}.`);
  const leftOut = whyLeftOut(entry.litellm_params);
  if (leftOut) throw invalid(`litellm_params.${leftOut.param}`, `can't be served: ${leftOut.message}.`);
  const variable = variableIn(api_key);
  if (variable !== undefined && !mayUse(variable, entry, context)) {
    const allowed = "the provider's usual one at its own address, or one that the config file sends to this address";
    throw invalid("litellm_params.api_key", `may name only these variables: ${allowed}. Send the key itself.`);
  }
}

function assertNoVariables(value: unknown, path: FieldPath): void {
  if (variableIn(value) !== undefined) throw invalid(fieldName(path), "can't name a variable. Send the value itself.");
  if (typeof value !== "object" || value === null) return;
  for (const [name, item] of Object.entries(value)) assertNoVariables(item, [...path, name]);
}

/** The request must give each stored secret again, or remove it with `null`. */
export function assertSecretsGiven(before: StoredModel, change: ModelChange, why: string): void {
  const given = Object.keys(change.litellm_params ?? {});
  const missing = before.secret_names.find((name) => !given.includes(name));
  if (missing !== undefined) throw invalid(`litellm_params.${missing}`, `must be sent again, or be null, as ${why}.`);
}
