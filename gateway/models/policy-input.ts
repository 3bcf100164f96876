import { jsonFault } from "../../pdp/json.js";
import { redact } from "../../pdp/log/redaction.js";
import { tryParseObject, type JsonObject } from "../../shared/json.js";
import type { ModelDeployment } from "../../shared/policy-input.js";
import { withoutSecrets, type Deployment } from "./deployment.js";

/** A deployment as the rules see it. */
export function describeDeployment(deployment: Deployment): ModelDeployment {
  const { id, provider, model, entry } = deployment;
  const region = entry.litellm_params.region_name?.trim() || (provider.regionOf?.(deployment) ?? "");
  return { id, provider: provider.name, model, region, info: openInfo(deployment) };
}

/** A config file may have any key there. One that looks like a secret, or holds one of the deployment's, is left out. */
function openInfo(deployment: Deployment): JsonObject {
  const info = tryParseObject(JSON.stringify(redact(deployment.entry.model_info ?? {}, "").value)) ?? {};
  const isOpen = (text: string): boolean => withoutSecrets(text, deployment) === text;
  return Object.fromEntries(
    Object.entries(info).filter((field) => !jsonFault(field, 2) && isOpen(JSON.stringify(field))),
  );
}
